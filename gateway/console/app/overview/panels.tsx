import type { VNode } from 'preact';
import type { Overview, RecentPurge, Setup, TypeTraffic } from '../../ConsoleData.js';
import { byType } from '../../sumBy.js';
import { bytes, clock, count, milliseconds, percent, plural } from '../format.js';
import { Card } from '../parts/Card.js';
import { Meter } from '../parts/Meter.js';
import { Table } from '../parts/Table.js';

export function TypesTable({
  types,
  setup,
}: {
  types: readonly TypeTraffic[];
  setup: Setup;
}): VNode {
  const inShadow = setup.subgraphs.filter(({ mode }) => mode === 'shadow').map(({ name }) => name);
  return (
    <Card title="By subgraph and type" class="types">
      <Table
        columns={['Type', 'Subgraph', 'Hit ratio']}
        numberColumns={['Hits', 'Misses', 'Latency of a miss']}
        whenEmpty="No entry was looked up in this time."
      >
        {types.map((row) => (
          <tr key={byType(row)}>
            <th scope="row">{row.type}</th>
            <td>
              {row.subgraph}{' '}
              {inShadow.includes(row.subgraph) && <span class="pill partial">shadow</span>}
            </td>
            <td>
              <Meter part={row.hits} whole={row.hits + row.misses} />
              {percent(row.hits, row.hits + row.misses)}
            </td>
            <td class="number">{count(row.hits)}</td>
            <td class="number">{count(row.misses)}</td>
            <td class="number">{milliseconds(row.fetchMs / row.fetches)}</td>
          </tr>
        ))}
      </Table>
    </Card>
  );
}

export function StoresCard({ overview: { memory, redis } }: { overview: Overview }): VNode {
  return (
    <Card title="Stores" class="stores">
      <ul>
        <li>
          <b>Memory</b>
          <span>
            {bytes(memory.bytes)} <span class="dim">of {bytes(memory.maxBytes)}</span>
          </span>
          <Meter part={memory.bytes} whole={memory.maxBytes} />
          <span class="dim">{plural(memory.entries, 'entry', 'entries')}</span>
          <span class="dim">{plural(memory.evictions, 'eviction')}</span>
        </li>
        {redis.map(({ name, isHealthy, latencyMs }) => (
          <li key={name}>
            <b>Redis</b>
            <span class={isHealthy ? 'pill hit' : 'pill failed'}>
              {isHealthy ? 'Healthy' : 'Down'}
            </span>
            <code class="dim">{name}</code>
            <span class="dim">{milliseconds(latencyMs)}</span>
          </li>
        ))}
        {redis.length === 0 && (
          <li>
            <b>Redis</b>
            <span class="dim">Not configured</span>
          </li>
        )}
      </ul>
    </Card>
  );
}

export function Purges({ purges }: { purges: readonly RecentPurge[] }): VNode {
  return (
    <Card title="Recent purges" class="purges">
      <Table
        columns={['Time', 'From', 'What']}
        numberColumns={['Entries']}
        whenEmpty="Nothing has been purged yet."
      >
        {purges.map(({ atMs, origin, items, itemCount, count: reached, failed }, index) => (
          <tr key={index}>
            <td class="dim">{clock(atMs)}</td>
            <td>{origin}</td>
            <td>
              <code>{items.join(', ')}</code>
              {itemCount > items.length && ` and ${count(itemCount - items.length)} more`}
            </td>
            <td class="number">
              {failed && <span class="pill failed">Failed</span>}
              {!failed &&
                (reached === undefined ? <span class="dim">not counted</span> : count(reached))}
            </td>
          </tr>
        ))}
      </Table>
    </Card>
  );
}
