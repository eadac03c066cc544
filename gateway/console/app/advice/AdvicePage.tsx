import type { VNode } from 'preact';
import { useCallback, useState } from 'preact/hooks';
import {
  STEP_MS,
  type Advice,
  type Opportunity,
  type Setup,
  type ShadowResult,
} from '../../ConsoleData.js';
import { byType } from '../../sumBy.js';
import { api } from '../api.js';
import { count, percent } from '../format.js';
import { Card } from '../parts/Card.js';
import { Empty } from '../parts/Empty.js';
import { Icon } from '../parts/Icon.js';
import { Meter } from '../parts/Meter.js';
import { Table } from '../parts/Table.js';
import { usePolling } from '../usePolling.js';
import { Snippet } from './Snippet.js';

export function AdvicePage({ setup }: { setup: Setup }): VNode {
  const [advice, setAdvice] = useState<Advice>();
  usePolling(
    // The bar at the top already says when the gateway does not answer.
    useCallback(() => api.advice().then(setAdvice, () => undefined), []),
    STEP_MS,
  );
  return (
    <div class="page advice">
      <header>
        <h1>Advice</h1>
        <span class="dim">From the traffic since the configuration was loaded</span>
      </header>
      {advice && <Opportunities advice={advice} />}
      {advice && <Shadows shadows={advice.shadows} setup={setup} />}
    </div>
  );
}

function Opportunities({ advice: { opportunities, lifetimeSeconds } }: { advice: Advice }): VNode {
  const most = opportunities[0]?.potentialHits ?? 0;
  const remark = `Fetches that a lifetime of ${lifetimeSeconds} s would have made hits`;
  return (
    <Card title="Worth caching" aside={<span class="dim">{remark}</span>}>
      {opportunities.length === 0 && (
        <Empty icon="done" title="Nothing to add">
          Whatever is fetched and cannot be stored will be ranked here, with the fix to paste.
        </Empty>
      )}
      {opportunities.map((row, index) => (
        <Row key={`${row.coordinate} ${row.cause} ${row.subgraph}`} {...{ row, most, index }} />
      ))}
    </Card>
  );
}

function Row({ row, most, index }: { row: Opportunity; most: number; index: number }): VNode {
  // A change of rank must not open or close a row that someone is reading.
  const [isOpen, setOpen] = useState(index === 0);
  return (
    <details class="opportunity" open={isOpen} onToggle={(e) => setOpen(e.currentTarget.open)}>
      <summary>
        <Icon name="open" />
        <span>
          <b>{row.coordinate}</b> <span class="dim">in</span> {row.subgraph}
          <small>{row.cause}</small>
        </span>
        <Meter part={row.potentialHits} whole={most} />
        <span class="number">
          <b>{count(row.potentialHits)}</b> potential {row.potentialHits === 1 ? 'hit' : 'hits'}
          <small>
            {percent(row.potentialHits, row.fetched)} of {count(row.fetched)} fetched
          </small>
        </span>
      </summary>
      <div class="remedies">
        {row.remedies.map((remedy) => (
          <Snippet key={remedy.title} {...remedy} />
        ))}
      </div>
    </details>
  );
}

function Shadows({ shadows, setup }: { shadows: readonly ShadowResult[]; setup: Setup }): VNode {
  const whenEmpty = setup.subgraphs.some(({ mode }) => mode === 'shadow')
    ? 'Nothing has been compared yet. An entry is compared when it is asked for a second time.'
    : 'No subgraph has mode: shadow. In that mode Larder compares what it would have served with the real answer.';
  return (
    <Card title="Shadow mode" aside={<span class="dim">Would the cache have told the truth?</span>}>
      <Table
        columns={['Type', 'Subgraph', 'Result', 'Fields that differed']}
        numberColumns={['Matches', 'Mismatches']}
        whenEmpty={whenEmpty}
      >
        {shadows.map((row) => (
          <tr key={byType(row)}>
            <th scope="row">{row.type}</th>
            <td>{row.subgraph}</td>
            <td>
              <span class={row.mismatches === 0 ? 'pill hit' : 'pill failed'}>
                {percent(row.matches, row.matches + row.mismatches)} match
              </span>
            </td>
            <td>
              {row.fields.map(({ field, count: times }) => (
                <span key={field} class="tag">
                  {field} <b>× {count(times)}</b>
                </span>
              ))}
            </td>
            <td class="number">{count(row.matches)}</td>
            <td class="number">{count(row.mismatches)}</td>
          </tr>
        ))}
      </Table>
      {shadows.some(({ mismatches }) => mismatches > 0) && (
        <p class="note">
          <Icon name="warning" />A mismatch is an answer that would have been out of date or someone
          else's. Purge when the field changes, shorten its lifetime, or mark it private.
        </p>
      )}
    </Card>
  );
}
