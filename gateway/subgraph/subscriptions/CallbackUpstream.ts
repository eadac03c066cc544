import type { CallbackSettings } from '../../config/Settings.js';
import { stringifyExactJson } from '../../request/exactJson.js';
import type { FetchError } from '../../request/Fetcher.js';
import { isJsonList, isJsonObject } from '../../request/json.js';
import { RequestError } from '../../request/RequestError.js';
import { MAX_TIMER_MS } from '../../util/timers.js';
import { errorsOf, failureError } from '../callSubgraph.js';
import type { RawReply } from '../../connections/HttpRequest.js';
import { checkReply, isSuccess, parseReply } from '../readResponse.js';
import type { SubgraphFailure, SubgraphRequest, SubgraphResponse } from '../Subgraph.js';
import type { Upstream, UpstreamObserver } from '../Upstream.js';
import type { Registration } from './Callbacks.js';
import type { Identity, Target } from './describeUpstream.js';
import { gatewayError, type Opening, refusalErrors } from './Opening.js';

const SILENT_INTERVALS = 3;

/** A subscription whose events the subgraph posts to Larder, by Apollo's HTTP callback protocol. */
export class CallbackUpstream implements Upstream {
  readonly key: string;
  readonly isShared: boolean;

  constructor(
    identity: Identity,
    private readonly target: Target,
    private readonly opening: Opening,
    private readonly request: SubgraphRequest,
    private readonly settings: CallbackSettings,
  ) {
    this.key = identity.key;
    this.isShared = identity.isShared;
  }

  open(observer: UpstreamObserver, signal: AbortSignal): Promise<void> {
    if (signal.aborted) return Promise.resolve();
    const { name, callbacks } = this.target;
    const silenceMs = Math.min(SILENT_INTERVALS * this.settings.heartbeatMs, MAX_TIMER_MS);
    return new Promise((opened) => {
      let timer: NodeJS.Timeout | undefined;
      let wasHeard = false;
      let isOver = false;
      const stop = (): void => {
        isOver = true;
        clearTimeout(timer);
        registration.remove();
        signal.removeEventListener('abort', stop);
        opened();
      };
      const end = (errors: readonly FetchError[]): void => {
        if (isOver) return;
        stop();
        observer.end(errors);
      };
      const endInSilence = (): void => {
        const message = wasHeard
          ? `The subgraph "${name}" sent no heartbeat for ${silenceMs}ms.`
          : `No callback came from the subgraph "${name}" in ${silenceMs}ms. Check that it can reach public_url.`;
        end([gatewayError(name, 'SUBSCRIPTION_HEARTBEAT_ERROR', message)]);
      };

      // The subgraph checks the id before it answers the POST, so the id is registered first.
      const registration = callbacks.register({
        subgraph: name,
        heard() {
          wasHeard = true;
          timer?.refresh();
        },
        next: (event) => observer.next(event),
        end,
      });
      signal.addEventListener('abort', stop);
      void this.#start(registration, () => wasHeard).then((errors) => {
        if (errors.length > 0) end(errors);
        if (!isOver && silenceMs > 0) timer = setTimeout(endInSilence, silenceMs);
        opened();
      });
    });
  }

  /** Asks the subgraph to start. Resolves to the reasons why it has not. */
  async #start(
    { id, verifier }: Registration,
    wasHeard: () => boolean,
  ): Promise<readonly FetchError[]> {
    const { name, post } = this.target;
    const { query, operationName, variables, extensions } = this.request;
    const { publicUrl, heartbeatMs: heartbeatIntervalMs } = this.settings;
    const url = new URL(publicUrl);
    url.pathname = `${url.pathname.replace(/\/+$/, '')}/${id}`;
    const subscription = {
      callbackUrl: url.href,
      subscriptionId: id,
      verifier,
      heartbeatIntervalMs,
    };
    const body = stringifyExactJson({
      query,
      operationName,
      variables,
      extensions: { ...extensions, subscription },
    });
    try {
      const response = await this.opening.call(async (call) => {
        call.headers['content-type'] ??= 'application/json';
        call.headers.accept = 'application/json;callbackSpec=1.0';
        return readStart(name, await post(call, body));
      });
      const errors = errorsOf(response, name);
      if (errors.length > 0 || wasHeard() || Object.keys(response.data ?? {}).length === 0)
        return errors;
      const message = `The subgraph "${name}" answered a subscription like a query. It must support the callback protocol.`;
      return [gatewayError(name, 'SUBREQUEST_MALFORMED_RESPONSE', message)];
    } catch (error) {
      if (error instanceof RequestError) return refusalErrors(error);
      return [failureError(error as SubgraphFailure, name)];
    }
  }
}

/** Unlike the answer to a query, this one needs neither data nor errors. @throws SubgraphFailure */
function readStart(subgraph: string, reply: RawReply): SubgraphResponse {
  const { status, headers, body } = reply;
  const parsed = body.length === 0 ? {} : parseReply(subgraph, reply, body);
  const isEmpty =
    isJsonObject(parsed) &&
    (parsed.data ?? null) === null &&
    (isJsonList(parsed.errors) ? parsed.errors.length === 0 : (parsed.errors ?? null) === null);
  return isEmpty && isSuccess(status)
    ? { status, headers, data: null, errors: [] }
    : checkReply(subgraph, reply, parsed);
}
