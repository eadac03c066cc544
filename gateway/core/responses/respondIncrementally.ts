import { Readable } from 'node:stream';
import { NOT_STORABLE } from '../../cache/policy/Freshness.js';
import type { RequestCache } from '../../cache/RequestCache.js';
import type { Log } from '../../events/Log.js';
import type { ExecuteIncrementally } from '../../execution/Executable.js';
import type {
  IncrementalExecution,
  SubsequentResult,
} from '../../execution/incremental/IncrementalExecution.js';
import { asRefusal } from '../../http/asRefusal.js';
import type { Fetcher } from '../../request/Fetcher.js';
import type { JsonObject } from '../../request/json.js';
import { RequestError } from '../../request/RequestError.js';
import type { DeferFormat } from '../../request/Stream.js';
import type { Context } from '../Context.js';
import type { OperationResult } from '../response.js';
import { PayloadWriter } from './deferFormats.js';
import type { PlannedRequest } from './PlannedRequest.js';
import { printResponse } from './PlanRunner.js';

export interface IncrementalRequest extends Pick<PlannedRequest, 'context' | 'variables'> {
  readonly execute: ExecuteIncrementally;
  readonly format: DeferFormat;
  readonly requestCache: RequestCache;
  readonly fetcher: Fetcher;
  readonly log: Log;
}

/** @throws RequestError if the client cannot receive a response in parts. */
export function deferFormatOf({ delivery: { defer }, parent }: Context): DeferFormat {
  if (defer !== undefined && defer !== 'whole') return defer;
  if (parent) {
    const message = 'An operation with @defer cannot be part of a batch: send it by itself.';
    throw RequestError.of(400, 'BATCHING_DEFER_UNSUPPORTED', message);
  }
  const message =
    'An operation with @defer is answered in parts. Send the header "Accept: multipart/mixed;deferSpec=20220824" or "Accept: multipart/mixed;incrementalSpec=v0.2".';
  throw RequestError.of(406, 'DEFER_BAD_HEADER', message);
}

/** Resolves with the first payload of an operation with `@defer`, while its plan goes on. */
export async function respondIncrementally(request: IncrementalRequest): Promise<OperationResult> {
  const { context, execute, variables, format, requestCache, fetcher } = request;
  const execution = execute(variables, fetcher, {
    repeatsFields: format === '20220824',
    checkRequest() {
      if (context.failure) throw context.failure;
      if (requestCache.responsePolicy.ranOutOfTime || context.deadlineMs === 0)
        throw context.outOfTime();
    },
  });
  const initial = await execution.initial().catch(async (error: unknown) => {
    await windDown(execution, requestCache);
    throw error;
  });
  const hasErrors = initial.errors.length > 0;
  const result = { hasErrors, freshness: NOT_STORABLE };

  if (!execution.hasNext) {
    await settle(execution, requestCache);
    const ended = windDown(execution, requestCache);
    const body = printResponse(initial.data, initial.errors, extensionsOf(requestCache));
    return { ...result, body, ended: ended.then(() => ({ hasErrors })) };
  }

  // The plan does not wait for the client to read, so it ends even if nobody ever does.
  const subsequent = new Readable({ objectMode: true, read: () => undefined });
  const writer = new PayloadWriter(format);
  const body = writer.initial(initial);
  const ended = sendSubsequent(request, execution, writer, subsequent).then(
    async (hasLaterErrors) => {
      await windDown(execution, requestCache);
      return { hasErrors: hasErrors || hasLaterErrors };
    },
  );
  return { ...result, body, subsequent, ended };
}

/** Sends every payload after the first, and resolves with whether any had errors. It never rejects. */
async function sendSubsequent(
  { context, requestCache, log }: IncrementalRequest,
  execution: IncrementalExecution,
  writer: PayloadWriter,
  payloads: Readable,
): Promise<boolean> {
  let hasErrors = false;
  try {
    for (;;) {
      const result = await execution.next();
      hasErrors ||= containsErrors(result);
      if (execution.hasNext) {
        payloads.push(writer.subsequent(result, true));
        continue;
      }
      await settle(execution, requestCache);
      const extensions = extensionsOf(requestCache);
      if (result.errors.length === 0) payloads.push(writer.subsequent(result, false, extensions));
      else {
        if (result.completed.length > 0) payloads.push(writer.subsequent(result, true));
        payloads.push(writer.last(result.errors, extensions));
      }
      return hasErrors;
    }
  } catch (error) {
    payloads.push(
      writer.last(asRefusal(error, context.exchange, log).errors, extensionsOf(requestCache)),
    );
    return true;
  } finally {
    payloads.push(null);
  }
}

/** Waits for the fills so far, so that the client's next request finds them, but for no further fetch. */
async function settle(execution: IncrementalExecution, requestCache: RequestCache): Promise<void> {
  void execution.stop();
  await requestCache.waitForFills();
}

/** Waits for all that the request has started, which may include fetches whose fragments were dropped. */
async function windDown(
  execution: IncrementalExecution,
  requestCache: RequestCache,
): Promise<void> {
  await execution.stop();
  await Promise.allSettled([requestCache.waitForFills()]);
}

function extensionsOf(requestCache: RequestCache): JsonObject | undefined {
  const debugging = requestCache.debugExtension();
  return debugging && { apolloCacheDebugging: debugging };
}

function containsErrors({ completed, errors }: SubsequentResult): boolean {
  return (
    errors.length > 0 ||
    completed.some(
      ({ failure, patches }) => failure ?? patches.some((patch) => patch.errors.length > 0),
    )
  );
}
