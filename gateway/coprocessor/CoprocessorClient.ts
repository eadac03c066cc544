import type { CoprocessorSettings, StageName } from '../config/Settings.js';
import { ACCEPTED_ENCODINGS } from '../connections/decompress.js';
import { type Endpoint, toEndpoint } from '../connections/Endpoint.js';
import { HttpClient } from '../connections/HttpClient.js';
import { TimedOut, TooLarge, Undecodable } from '../connections/HttpRequest.js';
import type { Events } from '../events/Events.js';
import { stringifyExactJson } from '../request/exactJson.js';
import { REQUEST_ID } from '../request/headerNames.js';
import type { JsonObject } from '../request/json.js';
import type { RequestContext } from '../request/RequestContext.js';
import { isSuccess } from '../subgraph/readResponse.js';
import { CoprocessorFault, readReply, type Reply } from './readReply.js';

/** Posts one stage's message to the coprocessor, and reads its reply. */
export class CoprocessorClient {
  readonly #http: HttpClient;
  readonly #endpoints = new Map<string, Endpoint>();

  constructor(
    private readonly settings: CoprocessorSettings,
    private readonly maxReplyBytes: number,
    private readonly events: Events,
  ) {
    this.#http = new HttpClient(settings.client);
  }

  /** Rejects with a `CoprocessorFault`. */
  async call(stage: StageName, message: JsonObject, context: RequestContext): Promise<Reply> {
    const { settings, maxReplyBytes } = this;
    const endpoint = this.#endpointOf(settings.stages[stage]?.url ?? settings.url);
    const headers: Record<string, string> = {
      'content-type': 'application/json',
      accept: 'application/json',
      'accept-encoding': ACCEPTED_ENCODINGS,
      [REQUEST_ID]: context.exchange.id,
    };
    if (endpoint.authorization) headers.authorization = endpoint.authorization;
    const body = stringifyExactJson(message);
    const startMs = performance.now();
    let failed = true;
    try {
      // A kept-alive connection that the coprocessor has just closed would otherwise fail the request.
      const request = {
        headers,
        body,
        timeoutMs: settings.timeoutMs,
        maxReplyBytes,
        isRepeatable: true,
      };
      const answer = await this.#http.send(endpoint, request).catch((error: unknown) => {
        throw new CoprocessorFault(this.#describe(error));
      });
      if (!isSuccess(answer.status))
        throw new CoprocessorFault(`answered with HTTP status ${answer.status}`);
      const reply = readReply(stage, answer.body.toString());
      failed = false;
      return reply;
    } finally {
      this.events.emit.coprocessor?.({
        context,
        stage,
        failed,
        durationMs: performance.now() - startMs,
      });
    }
  }

  close(): Promise<void> {
    return this.#http.close();
  }

  #endpointOf(url: string): Endpoint {
    let endpoint = this.#endpoints.get(url);
    if (!endpoint) this.#endpoints.set(url, (endpoint = toEndpoint(url)));
    return endpoint;
  }

  #describe(error: unknown): string {
    if (error instanceof TimedOut)
      return `did not answer within coprocessor.timeout (${this.settings.timeoutMs}ms)`;
    if (error instanceof TooLarge) return `gave a reply of more than ${this.maxReplyBytes} bytes`;
    if (error instanceof Undecodable) return 'gave a reply that could not be decompressed';
    const { code, name } = error as NodeJS.ErrnoException;
    return `could not be reached (${code ?? name})`;
  }
}
