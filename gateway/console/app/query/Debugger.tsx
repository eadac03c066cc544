import type { VNode } from 'preact';
import { useCallback, useState } from 'preact/hooks';
import type { Setup } from '../../ConsoleData.js';
import { count, plural } from '../format.js';
import { Card } from '../parts/Card.js';
import { Choice } from '../parts/Choice.js';
import { Empty } from '../parts/Empty.js';
import { Icon } from '../parts/Icon.js';
import { usePolling } from '../usePolling.js';
import type { DebugItem } from './DebugItem.js';
import { EntryRow } from './EntryRow.js';
import { MutationRow } from './MutationRow.js';
import type { Payload } from './Run.js';
import type { PurgeOutcome } from './TagButton.js';

const FILTERS = {
  All: () => true,
  Hits: (item: DebugItem) => item.source === 'cache',
  Misses: (item: DebugItem) => item.source === 'subgraph',
  Warnings: (item: DebugItem) => item.warnings.length > 0,
};
type Filter = keyof typeof FILTERS;

const PAGE_SIZE = 100;

interface Props {
  readonly payload: Payload | undefined;
  /** True for a deferred response that has not come to its end. */
  readonly lacksLastPart: boolean;
  readonly setup: Setup;
}

export function Debugger({ payload, lacksLastPart, setup }: Props): VNode {
  const [filter, setFilter] = useState<Filter>('All');
  const items = payload?.items ?? [];
  const hits = items.filter(FILTERS.Hits).length;
  const aside = items.length > 0 && (
    <>
      <span class="dim" role="status">
        {count(hits)} of {plural(items.length, 'entry', 'entries')} from the cache
      </span>
      <Choice
        label="Show"
        options={Object.keys(FILTERS) as Filter[]}
        value={filter}
        onChoose={setFilter}
      />
    </>
  );
  return (
    <Card title="Cache debugger" class="debugger" aside={aside}>
      {payload && items.length + payload.mutations.length > 0 ? (
        <Entries
          key={payload}
          mutations={payload.mutations}
          items={items.filter(FILTERS[filter])}
          arrivedAtMs={payload.arrivedAtMs}
        />
      ) : (
        <NoEntries payload={payload} lacksLastPart={lacksLastPart} setup={setup} />
      )}
    </Card>
  );
}

function Entries({
  items,
  mutations,
  arrivedAtMs,
}: Pick<Payload, 'items' | 'mutations' | 'arrivedAtMs'>): VNode {
  const [limit, setLimit] = useState(PAGE_SIZE);
  const [outcome, setOutcome] = useState<PurgeOutcome>();
  const [nowMs, setNowMs] = useState(arrivedAtMs);
  usePolling(
    useCallback(() => setNowMs(Date.now()), []),
    1000,
  );
  const ageSeconds = (nowMs - arrivedAtMs) / 1000;
  const said = new Set<string>();
  function isNew({ message }: { message: string }): boolean {
    if (said.has(message)) return false;
    said.add(message);
    return true;
  }

  return (
    <>
      <div class="entries">
        <div class="columns" aria-hidden="true">
          <span>Entry</span>
          <span>Subgraph</span>
          <span>Source</span>
          <span>Time left</span>
        </div>
        <ul>
          {mutations.map((mutation) => (
            <MutationRow key={mutation} mutation={mutation} />
          ))}
          {items.slice(0, limit).map((item) => (
            <EntryRow
              key={item}
              item={item}
              ageSeconds={ageSeconds}
              newWarnings={item.warnings.filter(isNew)}
              onPurge={setOutcome}
            />
          ))}
        </ul>
        {items.length + mutations.length === 0 && (
          <p class="nothing">No entry matches this filter.</p>
        )}
        {items.length > limit && (
          <button class="more" onClick={() => setLimit(limit + PAGE_SIZE)}>
            Show more of the other {count(items.length - limit)}
          </button>
        )}
      </div>
      <div class="outcome" role="status">
        <Outcome outcome={outcome} />
      </div>
    </>
  );
}

function Outcome({ outcome }: { outcome: PurgeOutcome | undefined }): VNode {
  if (!outcome) return <span class="dim">Click a tag to purge every entry that carries it.</span>;
  if ('problem' in outcome) return <span class="problem">{outcome.problem}</span>;
  return (
    <span class="success">
      <Icon name="done" /> Purged <code>{outcome.label}</code>:{' '}
      {plural(outcome.count, 'entry', 'entries')}. Run again to see what misses.
    </span>
  );
}

function NoEntries({ payload, lacksLastPart, setup }: Props): VNode {
  if (setup.subgraphs.every(({ mode }) => mode === 'off')) {
    return (
      <Empty icon="advice" title="Caching is off">
        Send some traffic, then see <a href="#advice">Advice</a> for what is worth caching.
      </Empty>
    );
  }
  if (setup.debuggerPass === undefined) {
    return (
      <Empty icon="warning" title="The debugger is off">
        Set <code>response_cache.debug: true</code> in router.yaml.
      </Empty>
    );
  }
  if (lacksLastPart) {
    return (
      <Empty icon="entries" title="The last part has not come">
        It lists the entries of the whole response.
      </Empty>
    );
  }
  return payload ? (
    <Empty icon="entries" title="No entry was touched">
      Introspection, refused operations and events that one subgraph answers whole do not read the
      cache.
    </Empty>
  ) : (
    <Empty icon="entries" title="See where each part of an answer comes from">
      Run the query twice. Each entity and root field gets a row that says whether it hit, why not,
      and how to purge it.
    </Empty>
  );
}
