import { Kind, parse } from 'graphql';
import { parseExactJson, stringifyExactJson, textOf } from '../../../request/exactJson.js';
import type { Setup } from '../../ConsoleData.js';
import { messageOf, MOUNT_PATH } from '../api.js';
import { readParts } from './readParts.js';
import { DeferredResult } from './DeferredResult.js';
import { toPayload, withPayload, type Result, type Run } from './Run.js';

/** What the three editors hold. */
export interface Draft {
  readonly query: string;
  readonly variables: string;
  readonly headers: string;
}

/** The gateway picks among these by the operation. Only multipart marks an error as fatal. */
const ACCEPT =
  'application/json, multipart/mixed;subscriptionSpec=1.0, multipart/mixed;deferSpec=20220824';

/** A part of a subscription or a live query. A heartbeat has neither member. */
interface StreamPart {
  payload?: Result | null;
  errors?: Result['errors'];
}

/**
 * Asks the gateway as any client would, and yields the run again whenever it has changed. Aborting
 * the signal closes a stream. @throws Error with a message for the user.
 */
export async function* runOperation(
  draft: Draft,
  cursor: number,
  setup: Setup,
  signal: AbortSignal,
): AsyncGenerator<Run> {
  const variables = parseObject(draft.variables, 'Variables');
  const headers = new Headers({ 'content-type': 'application/json', accept: ACCEPT });
  if (setup.debuggerPass) headers.set('apollo-cache-debugging', setup.debuggerPass);
  for (const [name, value] of Object.entries(parseObject(draft.headers, 'Headers'))) {
    headers.set(name, textOf(String(value)));
  }
  const { query } = draft;
  const request = stringifyExactJson({ query, variables, operationName: nameAt(query, cursor) });

  const startMs = performance.now();
  const response = await fetch(MOUNT_PATH + setup.graphqlPath, {
    method: 'POST',
    headers,
    body: request,
    signal,
  });
  const type = response.headers.get('content-type') ?? '';
  const opened = { status: response.status, startMs, payloads: [], failures: [] };
  if (response.body && type.startsWith('multipart/mixed')) {
    const kind = type.includes('subscriptionSpec') ? 'stream' : 'deferred';
    yield* follow({ ...opened, kind, state: 'open' }, response.body, signal);
    return;
  }
  const text = await response.text();
  const run: Run = { ...opened, kind: 'single', state: 'completed' };
  const payload = type.includes('json')
    ? toPayload(run, parseExactJson(text) as Result)
    : { ...toPayload(run, {}), hasErrors: true, body: text };
  yield withPayload(run, payload);
}

async function* follow(
  opened: Run,
  body: ReadableStream<Uint8Array>,
  signal: AbortSignal,
): AsyncGenerator<Run> {
  const deferred = opened.kind === 'deferred' ? new DeferredResult() : undefined;
  let run = opened;
  yield run;
  try {
    for await (const text of readParts(body)) {
      const part = parseExactJson(text) as Result & StreamPart;
      const result = deferred ? deferred.add(part) : part.payload;
      if (result) run = withPayload(run, toPayload(run, result));
      else if (!deferred && part.errors) run = { ...run, failures: part.errors };
      yield run;
    }
  } catch (error) {
    const message = `The connection broke: ${messageOf(error)}`;
    if (!signal.aborted && run.failures.length === 0) run = { ...run, failures: [{ message }] };
  }
  yield {
    ...run,
    state: run.failures.length > 0 ? 'failed' : signal.aborted ? 'stopped' : 'completed',
  };
}

function parseObject(text: string, editor: string): object {
  let value: unknown;
  try {
    value = parseExactJson(text.trim() || '{}');
  } catch (error) {
    throw new Error(`${editor} must be JSON: ${messageOf(error)}`, { cause: error });
  }
  if (typeof value === 'object' && value !== null && !Array.isArray(value)) return value;
  throw new Error(`${editor} must be a JSON object.`);
}

/** Of several operations, the one that the cursor is in or after. */
function nameAt(query: string, cursor: number): string | undefined {
  try {
    const operations = parse(query).definitions.filter((d) => d.kind === Kind.OPERATION_DEFINITION);
    const chosen = operations.findLast(({ loc }) => loc && loc.start <= cursor) ?? operations[0];
    return chosen?.name?.value;
  } catch {
    // The gateway will say what is wrong with it.
    return undefined;
  }
}
