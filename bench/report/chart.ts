import { printNumber } from './print.js';
import type { SavedResult } from './Result.js';

/** The bars of the long tail, in groups. A bar belongs to the group that its name ends in. */
const GROUPS = [
  { title: 'Hits from memory', endings: ['from memory'] },
  { title: 'Hits from Redis, with no memory tier', endings: ['from Redis'] },
  { title: 'Every request a miss', endings: ['filling Redis'] },
  { title: 'No cache', endings: ['cache off', 'Apollo Gateway'] },
];
const TITLE = 'CPU time for a request of the long tail, with Redis’s. Shorter is better.';
const WIDTH = 760;
const BAR_X = 200;
const LONGEST_BAR = 480;
const ROW_HEIGHT = 22;

const STYLE = `
  text { font: 13px system-ui, sans-serif; fill: #1f2328 }
  .title { font-weight: 600 }
  .back { fill: #fff } .rival { fill: #afb8c1 } .larder { fill: #1a7f64 }
  @media (prefers-color-scheme: dark) {
    text { fill: #e6edf3 } .back { fill: #0d1117 } .rival { fill: #57606a } .larder { fill: #3fb995 }
  }`;

/** Draws the long tail's CPU times as bars, all on one scale. */
export function chart(results: readonly SavedResult[]): string {
  const rates = (results.find(({ name }) => name === 'long-tail')?.rates ?? []).filter(
    ({ workload }) => !workload.includes('wrk'),
  );
  const mostMs = Math.max(...rates.map((rate) => rate.cpuMs));
  let y = 28;
  const parts = [text(16, y, TITLE)];
  for (const { title, endings } of GROUPS) {
    parts.push(text(16, (y += ROW_HEIGHT + 12), title, 'class="title"'));
    for (const { contender, cpuMs } of rates) {
      if (!endings.some((ending) => contender.endsWith(ending))) continue;
      const [name = ''] = contender.split(',');
      const width = Math.max(1, Math.round((LONGEST_BAR * cpuMs) / mostMs));
      y += ROW_HEIGHT;
      parts.push(
        text(BAR_X - 10, y, name, 'text-anchor="end"'),
        `<rect class="${name === 'Larder' ? 'larder' : 'rival'}" x="${BAR_X}" y="${y - 12}" width="${width}" height="15" rx="2"/>`,
        text(BAR_X + width + 6, y, `${printNumber(cpuMs)} ms`),
      );
    }
  }
  const size = `width="${WIDTH}" height="${y + 20}"`;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" ${size} viewBox="0 0 ${WIDTH} ${y + 20}" role="img">`,
    `<title>${TITLE}</title>`,
    `<style>${STYLE}\n</style>`,
    `<rect class="back" ${size}/>`,
    ...parts,
    '</svg>\n',
  ].join('\n');
}

function text(x: number, y: number, content: string, attributes = ''): string {
  const escaped = content.replaceAll('&', '&amp;').replaceAll('<', '&lt;');
  return `<text x="${x}" y="${y}" ${attributes}>${escaped}</text>`;
}
