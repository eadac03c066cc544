import type { SubscriptionEvent } from '../../cache/entity/SubscriptionEvent.js';
import type { FetchOperation } from '../../request/Fetcher.js';
import type { RequestError } from '../../request/RequestError.js';
import type { Context } from '../Context.js';
import { printResponse } from '../responses/PlanRunner.js';
import type { ClientStream } from './ClientStream.js';
import type { StreamRequest } from './StreamRequest.js';
import { StreamRun } from './StreamRun.js';

/** The completions of each event that are under way, by sharing key. */
const underWay = new WeakMap<SubscriptionEvent, Map<string, EventCompletion>>();

/** One run of a plan for one event, whose payload all clients with the same sharing key get. */
export class EventCompletion {
  /** Never rejects. */
  readonly result: Promise<{ payload: string; refusal: RequestError | undefined }>;
  #clients = 0;

  /** A client that comes after the run has ended gets a new one, since a purge may have come between. */
  static join(
    event: SubscriptionEvent,
    request: StreamRequest,
    operation: FetchOperation,
    stream: ClientStream,
  ): EventCompletion {
    const { sharingKey, debugs } = request;
    let byKey = underWay.get(event);
    if (!byKey) underWay.set(event, (byKey = new Map<string, EventCompletion>()));
    let completion = byKey.get(sharingKey);
    // One that all its clients have left makes no further fetch.
    if (!completion || completion.#clients === 0) {
      const options = { event: { shared: event, operation }, isRepeat: true, debugs };
      const run = new StreamRun(request, stream.facts, 'event', options);
      completion = new EventCompletion(run, () => byKey.delete(sharingKey));
      byKey.set(sharingKey, completion);
    }
    completion.#clients++;
    return completion;
  }

  private constructor(
    private readonly run: StreamRun,
    onEnd: () => void,
  ) {
    this.result = run.outcome.then(({ data, errors, requestCache, refusal }) => {
      onEnd();
      const debugging = requestCache?.debugExtension();
      const payload = printResponse(data, errors, debugging && { apolloCacheDebugging: debugging });
      return { payload, refusal };
    });
  }

  get context(): Context {
    return this.run.context;
  }

  leave(): void {
    if (--this.#clients === 0) this.run.abandon();
  }
}
