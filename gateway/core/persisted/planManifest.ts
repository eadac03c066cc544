import { setImmediate } from 'node:timers/promises';
import { Kind, print } from 'graphql';
import type { Log } from '../../events/Log.js';
import type { Executor } from '../../execution/Executor.js';
import type { Operations } from '../../operation/Operations.js';
import type { PreparedOperation } from '../../operation/PreparedOperation.js';
import type { JsonObject } from '../../request/json.js';
import { RequestError } from '../../request/RequestError.js';
import type { Manifest } from './Manifest.js';

/** More operations than this would push the first ones out of the caches that they are to fill. */
const MAX_OPERATIONS = 1000;
/** No further operation is begun after this time. */
const MAX_DURATION_MS = 10_000;
const MAX_WARNINGS = 10;

interface Planning {
  readonly operations: Operations;
  readonly executor: Executor;
  readonly log: Log;
  readonly stop: AbortSignal;
}

/**
 * Validates and plans a manifest's operations before clients ask for them. It plans one at a time,
 * so that on a reload a client's new operation waits behind one at most.
 */
export async function planManifest(manifest: Manifest, planning: Planning): Promise<void> {
  const { log, stop } = planning;
  const idsByBody = new Map([...manifest.entries()].map(([id, body]) => [body, id]));
  const endMs = performance.now() + MAX_DURATION_MS;
  let [planned, failed] = [0, 0];
  for (const [body, id] of idsByBody) {
    // Validation is synchronous, and so is an operation whose plan is known.
    await setImmediate();
    if (stop.aborted) return;
    if (planned + failed >= MAX_OPERATIONS || performance.now() >= endMs) break;
    try {
      await plan(body, planning);
      planned++;
    } catch (error) {
      if (!(error instanceof RequestError)) throw error;
      if (++failed > MAX_WARNINGS) continue;
      const message = `The persisted query "${id}" cannot run on this supergraph: ${error.message}`;
      log.warn('startup', { message });
    }
  }
  const left = idsByBody.size - planned - failed;
  const sentences = [
    `Planned ${planned} of ${idsByBody.size} persisted queries.`,
    ...(failed > 0 ? [`${failed} cannot run.`] : []),
    ...(left > 0 ? [`The other ${left} are planned when they are first used.`] : []),
  ];
  log.info('startup', { message: sentences.join(' ') });
}

async function plan(body: string, { operations, executor }: Planning): Promise<void> {
  for (const operation of operations.prepareAll(body)) {
    const defers = operation.mayDefer && operation.kind !== 'subscription' && !operation.isLive;
    await executor.executableFor(operation, undefined, likelyConditions(operation), defers);
  }
}

/** Only the variables of `@skip`, `@include` and `@defer` change a plan. Each gets its default, or true. */
function likelyConditions({ definition }: PreparedOperation): JsonObject {
  return Object.fromEntries(
    (definition.variableDefinitions ?? [])
      .filter(({ type }) => /^Boolean!?$/.test(print(type)))
      .map(({ variable, defaultValue }) => [
        variable.name.value,
        defaultValue?.kind === Kind.BOOLEAN ? defaultValue.value : true,
      ]),
  );
}
