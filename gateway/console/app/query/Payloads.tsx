import type { VNode } from 'preact';
import { stringifyExactJson } from '../../../request/exactJson.js';
import { clock, count, milliseconds, plural } from '../format.js';
import { Card } from '../parts/Card.js';
import { Icon } from '../parts/Icon.js';
import type { LiveCause, Payload, Run } from './Run.js';

interface Props {
  readonly run: Run;
  /** The payload that the user has picked. Without one, the newest is shown. */
  readonly picked: Payload | undefined;
  readonly onPick: (payload: Payload | undefined) => void;
  readonly onStop: () => void;
}

const STATES: Record<Run['state'], { label: string; look: string }> = {
  open: { label: 'Open', look: 'hit' },
  completed: { label: 'Completed', look: 'dim' },
  stopped: { label: 'Stopped', look: 'dim' },
  failed: { label: 'Failed', look: 'failed' },
};

const CAUSES: Record<LiveCause['cause'], string> = {
  start: 'First result',
  purge: 'Purge',
  expiry: 'An entry expired',
  poll: 'Poll',
};

const PREVIEW_LENGTH = 400;

/** Lists what a stream or a deferred operation has sent, with the newest on top. */
export function Payloads({ run, picked, onPick, onStop }: Props): VNode {
  const { kind, state, payloads, failures } = run;
  const [newest] = payloads;
  const total = newest?.number ?? 0;
  const aside = (
    <div class="actions">
      {picked && (
        <button class="quiet" onClick={() => onPick(undefined)}>
          Show the newest
        </button>
      )}
      <span class="dim">
        {plural(total, kind === 'deferred' ? 'part' : 'result')}
        {total > payloads.length && `, the last ${count(payloads.length)} kept`}
      </span>
      <span class={`pill ${STATES[state].look}`} role="status">
        {STATES[state].label}
      </span>
      {state === 'open' && (
        <button class="quiet stop" onClick={onStop}>
          <Icon name="stop" /> Stop
        </button>
      )}
    </div>
  );
  return (
    <Card title="Stream" class="payloads" aside={aside}>
      {failures.map(({ message, extensions }, index) => (
        <p key={index} class="problem" role="alert">
          {message} <code>{extensions?.code}</code>
        </p>
      ))}
      {total === 0 && (
        <p class="nothing">
          {state === 'open' ? 'Waiting for the first result.' : 'No result came.'}
        </p>
      )}
      <ul>
        {payloads.map((payload) => (
          <li key={payload.number}>
            <button
              aria-pressed={payload === (picked ?? newest)}
              onClick={() => onPick(payload === newest ? undefined : payload)}
            >
              <span class="dim number">{payload.number}</span>
              <span>{clock(payload.arrivedAtMs)}</span>
              <span class="dim number">+{milliseconds(payload.elapsedMs)}</span>
              <Summary payload={payload} />
              {payload.hasErrors && <span class="pill failed">Errors</span>}
            </button>
          </li>
        ))}
      </ul>
    </Card>
  );
}

function Summary({ payload: { number, live, added, body } }: { payload: Payload }): VNode {
  if (live) {
    const purges = live.purges?.map(inWords).filter(Boolean).join(', ');
    return (
      <span class="about" title={purges}>
        {CAUSES[live.cause]} <code>{purges}</code>
      </span>
    );
  }
  if (added) {
    return (
      <span class="about">
        {number === 1 ? 'First part' : added.length > 0 ? 'Deferred' : 'Last part'}{' '}
        <code>{added.join(', ')}</code>
      </span>
    );
  }
  const preview = body.slice(0, PREVIEW_LENGTH).replace(/^\{\s*"data": /, '');
  return (
    <span class="about">
      <code>{preview.replace(/\n\}$/, '')}</code>
    </span>
  );
}

/** The gateway withholds a tag or a key that the caller may not see, so a purge may name little. */
function inWords({
  all,
  subgraph,
  type,
  field,
  key,
  tag,
  soft,
}: NonNullable<LiveCause['purges']>[number]): string {
  const words = [
    soft && 'soft',
    all && 'everything',
    tag !== undefined && `tag ${tag}`,
    field === undefined ? type : `Query.${field}`,
    key && stringifyExactJson(key),
    subgraph !== undefined && `in ${subgraph}`,
  ];
  return words.filter(Boolean).join(' ');
}
