import { printNumber } from './markdown.js';
import type { Rate, SavedResult } from './Result.js';

const CHARTED = ['repeated', 'assembled', 'redis', 'uncached', 'fill', 'adapter'];
const COLUMNS = [
  { workload: 'small', x: 230 },
  { workload: 'heavy', x: 560 },
];
const WIDTH = 890;
const LONGEST_BAR = 255;
const ROW_HEIGHT = 22;

const STYLE = `
  text { font: 13px system-ui, sans-serif; fill: #1f2328 }
  .title { font-weight: 600 }
  .back { fill: #fff } .rival { fill: #afb8c1 } .larder { fill: #1a7f64 }
  @media (prefers-color-scheme: dark) {
    text { fill: #e6edf3 } .back { fill: #0d1117 } .rival { fill: #57606a } .larder { fill: #3fb995 }
  }`;

/** Requests a second as bars. Each group has its own scale, as they lie orders of magnitude apart. */
export function chart(results: readonly SavedResult[]): string {
  let y = 28;
  const parts = [
    text(16, y, 'Requests/s on one core', 'class="title"'),
    ...COLUMNS.map(({ workload, x }) => text(x + 20, y, `The ${workload} query`)),
  ];
  for (const { title, rates = [] } of results.filter(({ name }) => CHARTED.includes(name))) {
    parts.push(text(16, (y += ROW_HEIGHT + 12), title, 'class="title"'));
    for (const contender of new Set(rates.map((rate) => rate.contender))) {
      parts.push(text(240, (y += ROW_HEIGHT), contender, 'text-anchor="end"'));
      for (const { workload, x } of COLUMNS) {
        const group = rates.filter((rate) => rate.workload === workload);
        parts.push(...bar(x + 20, y, contender, group));
      }
    }
  }
  const size = `width="${WIDTH}" height="${y + 20}"`;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" ${size} viewBox="0 0 ${WIDTH} ${y + 20}" role="img">`,
    '<title>Requests a second on one core, Larder beside other gateways</title>',
    `<style>${STYLE}\n</style>`,
    `<rect class="back" ${size}/>`,
    ...parts,
    '</svg>\n',
  ].join('\n');
}

function bar(x: number, y: number, contender: string, group: readonly Rate[]): string[] {
  const own = group.find((rate) => rate.contender === contender);
  if (!own) return [];
  const most = Math.max(...group.map((rate) => rate.perSecond));
  const width = Math.max(1, Math.round((LONGEST_BAR * own.perSecond) / most));
  const kind = contender === 'Larder' ? 'larder' : 'rival';
  return [
    `<rect class="${kind}" x="${x}" y="${y - 12}" width="${width}" height="15" rx="2"/>`,
    text(x + width + 6, y, printNumber(own.perSecond)),
  ];
}

function text(x: number, y: number, content: string, attributes = ''): string {
  const escaped = content.replaceAll('&', '&amp;').replaceAll('<', '&lt;');
  return `<text x="${x}" y="${y}" ${attributes}>${escaped}</text>`;
}
