import { parse, print } from 'graphql';
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { stringifyExactJson } from '../../../request/exactJson.js';
import { lifetime } from '../format.js';
import { Icon } from '../parts/Icon.js';
import { Meter } from '../parts/Meter.js';
import { tagsOf, type DebugItem, type Tag } from './DebugItem.js';
import { TagButton, type PurgeOutcome } from './TagButton.js';

interface Props {
  readonly item: DebugItem;
  /** Since the answer came. */
  readonly ageSeconds: number;
  /** Its warnings that no row above has: a hundred entities may share one. */
  readonly newWarnings: DebugItem['warnings'];
  readonly onPurge: (outcome: PurgeOutcome) => void;
}

/** In the row itself. The rest are in its details. */
const SHOWN_TAGS = 4;

const MISS_REASONS: Record<string, string> = {
  'not-cached': 'Not in the cache',
  'fields-missing': 'The entry lacked these fields',
  expired: 'The entry had expired',
  bypassed: 'The request asked to skip the cache',
  'in-event': 'The objects of an event are always fetched',
  'shadow-mode': 'Would have hit, but for shadow mode',
};

export function EntryRow({ item, ageSeconds, newWarnings, onPurge }: Props): VNode {
  const [isOpen, setOpen] = useState(false);
  const { kind, larder, source } = item;
  const name = 'typename' in kind ? kind.typename : `Query.${kind.rootFields.join(', ')}`;
  const key = 'typename' in kind ? spellKey(kind.entityKey) : '';
  const verdict = verdictOf(item);
  const tags = tagsOf(item);
  const buttons = (some: readonly Tag[]): VNode[] =>
    some.map((tag, index) => <TagButton key={index} tag={tag} onPurge={onPurge} />);

  return (
    <li class="entry" aria-label={`${name} ${key} in ${item.subgraphName}`}>
      <button class="summary" aria-expanded={isOpen} onClick={() => setOpen(!isOpen)}>
        <Icon name="open" />
        <span class={`pill ${verdict.toLowerCase()}`}>{verdict}</span>
        <span class="name">
          <b>{name}</b> <code>{key}</code>
          {item.warnings.length > 0 && (
            <span class="flag" role="img" aria-label="Has warnings">
              <Icon name="warning" />
            </span>
          )}
        </span>
        <span>{item.subgraphName}</span>
        <span class="dim">{source === 'cache' ? (larder.tier ?? source) : source}</span>
        <TimeLeft item={item} ageSeconds={ageSeconds} />
      </button>

      <dl>
        <dt>Fields</dt>
        <dd class="fields">
          {larder.fieldsHit.length > 0 && <Fields verdict="hit" names={larder.fieldsHit} />}
          {larder.fieldsMissed.length > 0 && (
            <Fields verdict="missed" names={larder.fieldsMissed} />
          )}
          {larder.missReason && (
            <span class="dim">{MISS_REASONS[larder.missReason] ?? larder.missReason}</span>
          )}
        </dd>
        {tags.length > 0 && <dt>Tags</dt>}
        {tags.length > 0 && (
          <dd>
            {buttons(isOpen ? tags : tags.slice(0, SHOWN_TAGS))}
            {!isOpen && tags.length > SHOWN_TAGS && (
              <button class="more" onClick={() => setOpen(true)}>
                {tags.length - SHOWN_TAGS} more
              </button>
            )}
          </dd>
        )}
        {isOpen && <Details item={item} />}
      </dl>

      {(isOpen ? item.warnings : newWarnings).map(({ code, message }) => (
        <p key={code} class="note" title={code}>
          <Icon name="warning" />
          {message}
        </p>
      ))}
    </li>
  );
}

function verdictOf({ source, larder }: DebugItem): 'Hit' | 'Stale' | 'Partial' | 'Miss' {
  if (source === 'cache') return larder.stale ? 'Stale' : 'Hit';
  return larder.fieldsHit.length > 0 && larder.fieldsMissed.length > 0 ? 'Partial' : 'Miss';
}

function spellKey(key: object): string {
  return Object.entries(key)
    .map(([field, value]) => `${field}: ${stringifyExactJson(value)}`)
    .join(', ');
}

function Fields({ verdict, names }: { verdict: string; names: readonly string[] }): VNode {
  return (
    <span class={verdict}>
      <b>{verdict}</b> <code>{names.join(', ')}</code>
    </span>
  );
}

function TimeLeft({ item, ageSeconds }: Pick<Props, 'item' | 'ageSeconds'>): VNode {
  const { cacheControl, larder, shouldStore } = item;
  if (!shouldStore && item.source === 'subgraph') return <span class="dim">not stored</span>;
  const seconds = Math.max(0, (larder.remainingSeconds ?? 0) - ageSeconds);
  return (
    <span class="time-left">
      <Meter part={seconds} whole={cacheControl.sMaxAge ?? cacheControl.maxAge ?? seconds} />
      {seconds > 0 ? lifetime(seconds) : 'expired'}
    </span>
  );
}

function Details({ item }: { item: DebugItem }): VNode {
  const { query, variables } = item.subgraphRequest;
  const parts = {
    Key: item.key,
    Pool: item.larder.pool,
    Headers: item.larder.keyHeaders.join(', ') || 'No header is part of the key.',
    Policy: JSON.stringify(item.cacheControl),
    Request: `${print(parse(query))}\n${variables ? stringifyExactJson(variables) : ''}`,
    Data: stringifyExactJson(item.data.data, 2),
  };
  return (
    <>
      {Object.entries(parts).flatMap(([title, text]) => [
        <dt key={title}>{title}</dt>,
        <dd key={`${title} text`}>
          <pre tabIndex={0}>{text}</pre>
        </dd>,
      ])}
    </>
  );
}
