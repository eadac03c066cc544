import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { Overview, Setup } from '../../ConsoleData.js';
import { count, milliseconds, percent, plural } from '../format.js';
import { Choice } from '../parts/Choice.js';
import { Chart } from './Chart.js';
import { Purges, StoresCard, TypesTable } from './panels.js';
import { sum, Traffic } from './Traffic.js';

const SPANS_MS = { '1 min': 60_000, '5 min': 300_000 };
type Span = keyof typeof SPANS_MS;

const SERIES_COLOURS = 6;

export function OverviewPage({ setup, overview }: { setup: Setup; overview: Overview }): VNode {
  const [span, setSpan] = useState<Span>('1 min');
  const [subgraph, setSubgraph] = useState('');
  const [type, setType] = useState('');
  const traffic = new Traffic(overview, { subgraph, type, spanMs: SPANS_MS[span] });

  const names = setup.subgraphs.map(({ name }) => name);
  const seenTypes = overview.samples.flatMap(({ types }) => types.map((row) => row.type));
  const latencies = traffic.subgraphs().map((row) => ({
    name: row.subgraph,
    colour: `var(--series-${Math.max(0, names.indexOf(row.subgraph)) % SERIES_COLOURS})`,
    values: traffic.meanFetchMs(row.subgraph),
  }));

  return (
    <div class="page overview">
      <header>
        <h1>Overview</h1>
        <Select label="Subgraph" options={names} value={subgraph} onChoose={setSubgraph} />
        <Select label="Type" options={[...seenTypes, type]} value={type} onChoose={setType} />
        <Choice
          label="Time"
          options={Object.keys(SPANS_MS) as Span[]}
          value={span}
          onChoose={setSpan}
        />
      </header>
      <Figures traffic={traffic} />
      <Chart
        title="Hits and misses a second"
        timesMs={traffic.timesMs}
        format={count}
        isFilled
        lines={[
          { name: 'Hits', colour: 'var(--hit)', values: traffic.perSecond('hits') },
          { name: 'Misses', colour: 'var(--miss)', values: traffic.perSecond('misses') },
        ]}
      />
      <Chart
        title="Mean latency"
        timesMs={traffic.timesMs}
        format={milliseconds}
        lines={[
          { name: 'All operations', colour: 'var(--hit)', values: traffic.meanOperationMs() },
          ...latencies,
        ]}
      />
      <TypesTable types={traffic.types()} setup={setup} />
      <StoresCard overview={overview} />
      <Purges purges={overview.purges} />
    </div>
  );
}

function Figures({ traffic }: { traffic: Traffic }): VNode {
  const [types, subgraphs] = [traffic.types(), traffic.subgraphs()];
  const [hits, misses] = [sum(types, (row) => row.hits), sum(types, (row) => row.misses)];
  const fetches = sum(subgraphs, (row) => row.fetches);
  const operations = traffic.total('operations');
  const mean = (totalMs: number, of: number): string =>
    of > 0 ? `${milliseconds(totalMs / of)} on average` : 'none in this time';
  const fetchMs = sum(subgraphs, (row) => row.fetchMs);
  const figures = [
    ['Hit ratio', percent(hits, hits + misses), `of ${plural(hits + misses, 'lookup')}`],
    ['Hits', count(hits), plural(misses, 'miss', 'misses')],
    ['All operations', count(operations), mean(traffic.total('operationMs'), operations)],
    ['Subgraph fetches', count(fetches), mean(fetchMs, fetches)],
  ];
  return (
    <dl class="figures">
      {figures.map(([title, figure, remark]) => (
        <div key={title} class="card">
          <dt>{title}</dt>
          <dd class="figure">{figure}</dd>
          <dd class="dim">{remark}</dd>
        </div>
      ))}
    </dl>
  );
}

interface SelectProps {
  readonly label: string;
  readonly options: readonly string[];
  readonly value: string;
  readonly onChoose: (value: string) => void;
}

function Select({ label, options, value, onChoose }: SelectProps): VNode {
  const distinct = [...new Set(options)].filter((option) => option !== '').sort();
  return (
    <select aria-label={label} value={value} onChange={(e) => onChoose(e.currentTarget.value)}>
      <option value="">Every {label.toLowerCase()}</option>
      {distinct.map((option) => (
        <option key={option}>{option}</option>
      ))}
    </select>
  );
}
