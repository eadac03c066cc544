import { printNumber } from './print.js';
import type { Rate, SavedResult, Table } from './Result.js';

const STOCK = 'Apollo Gateway';

/** The first table of docs/performance.md. Each row says what Larder is compared with. */
export function overview(results: readonly SavedResult[]): Table {
  const scenario = (name: string): SavedResult | undefined => results.find((r) => r.name === name);
  const rate = (name: string, workload: string, contender: string): Rate | undefined =>
    scenario(name)?.rates?.find((r) => r.workload === workload && r.contender === contender);
  const figure = (name: string, subject: string): string => {
    const value = scenario(name)?.findings.find((f) => f.subject === subject)?.value;
    return print(value ?? undefined);
  };

  const cpu = (workload: string, contender: string): string =>
    `${print(rate('long-tail', workload, contender)?.cpuMs)} ms`;
  const stockCpu = `Apollo Gateway, no cache: ${cpu('hits', STOCK)}`;
  const bytes = (name: string): string =>
    figure('long-tail', `${name}, from Redis: bytes in Redis over the JSON`);
  const rates = (name: string, workload: string, ...rivals: string[]): string[] => {
    const of = (contender: string): string => print(rate(name, workload, contender)?.perSecond);
    const label = (rival: string): string => (rival === STOCK ? `${STOCK}, no cache` : rival);
    return [`${of('Larder')} a second`, rivals.map((r) => `${label(r)}: ${of(r)}`).join('; ')];
  };
  const pushed = (percentile: string): string =>
    figure('live-push', `Redis, each result in turn: until the last client, ${percentile}`);
  const events = (load: string): string[] => {
    const rows = scenario('events')?.table?.rows ?? [];
    const of = (contender: string): string => {
      const perSecond = rows.find((row) => row[0] === load && row[1] === contender)?.[2];
      return print(typeof perSecond === 'number' ? perSecond : undefined);
    };
    const rivals = ['Hive Gateway', 'Hive Gateway, router runtime'];
    return [`${of('Larder')} a second`, rivals.map((r) => `${r}: ${of(r)}`).join('; ')];
  };

  return {
    columns: ['Case', 'Larder', 'Compared with'],
    rows: [
      ['Long tail, hits from memory', `${cpu('hits', 'Larder, from memory')} of CPU`, stockCpu],
      [
        'Long tail, hits from Redis',
        `${cpu('hits', 'Larder, from Redis')} of CPU`,
        `${stockCpu}; Grafbase on Redis: ${cpu('hits', 'Grafbase, from Redis')}`,
      ],
      [
        'Long tail, every request a miss',
        `${cpu('fills', 'Larder, filling Redis')} of CPU`,
        `${stockCpu}; Grafbase on Redis: ${cpu('fills', 'Grafbase, filling Redis')}`,
      ],
      [
        'Long tail, memory in Redis',
        `${bytes('Larder')} times the JSON`,
        `Grafbase, which has no tags: ${bytes('Grafbase')}`,
      ],
      [
        'One request repeated, 5 KB',
        ...rates('repeated', 'medium', 'Bare node:http', 'Hive Gateway, response cache'),
      ],
      [
        'Hot entities, 53 KB: the best case',
        ...rates('assembled', 'heavy', STOCK, 'Grafbase, entity cache'),
      ],
      [
        'Nothing cacheable, 150 bytes',
        ...rates('uncached', 'small', STOCK, 'Hive Gateway, router runtime'),
      ],
      [
        'Nothing cacheable, 53 KB',
        ...rates('uncached', 'heavy', STOCK, 'Hive Gateway, router runtime'),
      ],
      [
        'A warm mix with 1% mutations',
        `${figure('mix', 'Subgraph requests saved: Default')}% fewer subgraph requests`,
        'Larder with its cache off',
      ],
      [
        'A purge of one tag, three instances',
        `${figure('purge', 'One tag, three instances: p50')} ms; p99 ${figure('purge', 'One tag, three instances: p99')} ms`,
        '',
      ],
      [
        'A purge reaches 10 of 5,000 live queries',
        `${pushed('p50')} ms; p99 ${pushed('p99')} ms`,
        '',
      ],
      ['Events for 1,000 identical subscriptions', ...events('one subgraph')],
      ['Events for 1,000 different subscriptions', ...events('one subgraph, each different')],
    ],
  };
}

function print(value: number | undefined): string {
  return value === undefined ? '(not measured)' : printNumber(value);
}
