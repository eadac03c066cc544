import { LRUCache } from 'lru-cache';
import type { WebhookSettings } from '../../config/Settings.js';
import { toEndpoint } from '../../connections/Endpoint.js';
import { TextClient } from '../../connections/TextClient.js';
import type { Events } from '../../events/Events.js';
import type { Log } from '../../events/Log.js';
import type { Exchange } from '../../request/RequestContext.js';
import { parseExactJson } from '../../request/exactJson.js';
import { isJsonObject, type Json, type JsonObject } from '../../request/json.js';
import { RequestError } from '../../request/RequestError.js';
import type { Authentication } from '../Access.js';
import { messageOf } from '../messageOf.js';
import { ROLE, sessionOf } from './session.js';
import { webhookCall, type WebhookCall } from './webhookCall.js';

const MAX_RESPONSE_BYTES = 100_000;
const MAX_CACHED_BYTES = 16_000_000;
/** A cached authentication is counted as its response's length plus this much. */
const ENTRY_OVERHEAD_BYTES = 500;

interface WebhookOptions {
  readonly unauthorizedRole: string;
  readonly events: Events;
  readonly log: Log;
}

/** Asks the operator's service who the caller is. Any status but 200 refuses the request. */
export class Webhook {
  readonly #settings: WebhookSettings;
  readonly #options: WebhookOptions;
  readonly #client = new TextClient();
  readonly #cache = new LRUCache<string, { authentication: Authentication; untilMs: number }>({
    maxSize: MAX_CACHED_BYTES,
  });

  constructor(settings: WebhookSettings, options: WebhookOptions) {
    this.#settings = settings;
    this.#options = options;
  }

  /** Returns synchronously when an identical call is cached. Rejects with a `RequestError`. */
  authenticate(exchange: Exchange, body: Json): Authentication | Promise<Authentication> {
    const call = webhookCall(this.#settings.mode, exchange, body);
    const known = this.#cache.get(call.identity);
    return known && Date.now() < known.untilMs ? known.authentication : this.#call(exchange, call);
  }

  async close(): Promise<void> {
    await this.#client.destroy();
  }

  async #call(exchange: Exchange, call: WebhookCall): Promise<Authentication> {
    const { url, mode, timeoutMs } = this.#settings;
    const startMs = performance.now();
    let status: number | undefined;
    let outcome: 'allowed' | 'denied' | 'failed' = 'failed';
    try {
      // By GET, `Authorization` is the caller's, so the URL's password would sign anonymous callers in.
      const response = await this.#client.send(mode === 'GET' ? toEndpoint(url).url : url, {
        method: mode,
        headers: call.headers,
        body: call.body,
        timeoutMs,
        maxReplyBytes: MAX_RESPONSE_BYTES,
        onStatus: (given) => (status = given),
      });
      if (response.status === 200) {
        const { text } = response;
        if (text === undefined)
          throw new Error(`the reply is larger than ${MAX_RESPONSE_BYTES} bytes`);
        const authentication = this.#accept(
          call,
          text,
          [response.headers['set-cookie'] ?? []].flat(),
        );
        outcome = 'allowed';
        return authentication;
      }
      throw new Error(`its status is ${response.status}, not 200 or 401`);
    } catch (error) {
      // A 401 is a denial, whatever becomes of its body.
      if (status === 401) {
        outcome = 'denied';
        throw RequestError.of(
          401,
          'access-denied',
          'The authentication webhook refused this request.',
        );
      }
      const message = `The authentication webhook failed: ${messageOf(error)}.`;
      this.#options.log.error('webhook-log', { message, request_id: exchange.id });
      throw RequestError.of(500, 'unexpected', 'The authentication webhook failed.');
    } finally {
      const durationMs = performance.now() - startMs;
      this.#options.events.emit.webhook?.({ exchange, status, outcome, durationMs });
    }
  }

  #accept(call: WebhookCall, text: string, setCookies: readonly string[]): Authentication {
    const { unauthorizedRole } = this.#options;
    const values = parseBody(text);
    const session = sessionOf(values);
    // A 200 with no session variables admits the caller as an anonymous visitor.
    if (Object.keys(session).length === 0) session[ROLE] = unauthorizedRole;
    const role = session[ROLE] ?? unauthorizedRole;
    const recheckAtMs = reusableUntilMs(values);
    const caller = { authenticated: true, admin: false, role, session, claims: {}, recheckAtMs };
    const authentication = { caller, setCookies };

    // A cookie may start a session, which two visitors who look alike must not share.
    const untilMs = setCookies.length > 0 ? 0 : (recheckAtMs ?? 0);
    if (untilMs > Date.now()) {
      const size = text.length + ENTRY_OVERHEAD_BYTES;
      this.#cache.set(call.identity, { authentication, untilMs }, { size });
    }
    return authentication;
  }
}

function parseBody(text: string): JsonObject {
  try {
    const values = parseExactJson(text);
    if (isJsonObject(values)) return values;
  } catch {
    // The parser's own message quotes the text, which may hold credentials.
  }
  throw new Error('its body is not a JSON object');
}

/** Reads how long a response may be reused from its body's `Cache-Control`, or else `Expires`, if it has either. */
function reusableUntilMs(values: JsonObject): number | undefined {
  const member = (wanted: string): string => {
    const value = Object.entries(values).find(([name]) => name.toLowerCase() === wanted)?.[1];
    return typeof value === 'string' ? value : '';
  };
  const directives = member('cache-control');
  if (/\bno-(store|cache)\b/i.test(directives)) return 0;
  const maxAge = /(?:^|[\s,])max-age="?(\d+)"?(?:$|[\s,])/i.exec(directives);
  if (maxAge) return Date.now() + Number(maxAge[1]) * 1000;
  const expires = member('expires');
  return expires === '' ? undefined : Date.parse(expires) || 0;
}
