import type { VNode } from 'preact';
import { stringifyExactJson } from '../../../request/exactJson.js';
import { count } from '../format.js';
import { Icon } from '../parts/Icon.js';
import type { DebugMutation } from './DebugItem.js';

const SHOWN_PURGES = 50;

const RULES: Record<string, string> = {
  result: 'It is in the result',
  arguments: 'An argument names it',
  'key-unknown': 'The key of one such object is unknown',
  'no-key': 'It returns an object with no key',
  list: 'The mutation creates or deletes',
  type: 'The level is type',
  'root-field-in-payload': 'It was selected below the mutation',
  invalidate: 'A rule in on_mutation lists it',
  'extensions.invalidation': 'The subgraph asked for it',
};

/** Shows what one mutation field purged, and why. */
export function MutationRow({ mutation }: { mutation: DebugMutation }): VNode {
  const { field, subgraphName, level, levelSetBy, purged, warnings } = mutation;
  return (
    <li class="entry" aria-label={`Mutation.${field} in ${subgraphName}`}>
      <div class="summary">
        <span />
        <span class="pill miss">Purge</span>
        <span class="name">
          <b>Mutation.{field}</b> <code>{`${level} (${levelSetBy})`}</code>
        </span>
        <span>{subgraphName}</span>
      </div>
      <dl>
        {purged.slice(0, SHOWN_PURGES).flatMap(({ kind, rule, ...rest }, index) => [
          <dt key={index}>{kind.replace(/_.*/, '')}</dt>,
          <dd key={`${index} text`}>
            <code>{Object.values(rest).map(spell).join(' ')}</code>
            <span class="dim">{RULES[rule] ?? rule}</span>
          </dd>,
        ])}
      </dl>
      {purged.length > SHOWN_PURGES && (
        <p class="nothing">And {count(purged.length - SHOWN_PURGES)} more.</p>
      )}
      {warnings.map(({ code, message }) => (
        <p key={message} class="note" title={code}>
          <Icon name="warning" />
          {message}
        </p>
      ))}
    </li>
  );
}

function spell(value: unknown): string {
  return typeof value === 'string' ? value : stringifyExactJson(value);
}
