import type { Log } from '../../events/Log.js';
import { mayBeInserted } from '../../request/headerNames.js';
import type { CallInterceptor, OutgoingCall } from '../../subgraph/HttpSubgraph.js';
import type { RawReply } from '../../connections/HttpRequest.js';
import { hookError } from './hookErrors.js';
import type { SubgraphCall } from './Hooks.js';
import type { LoadedHooks } from './loadHooks.js';
import { toHeaders } from './RequestView.js';

type Send = (call: SubgraphCall) => Promise<Response>;

/** Nests the `onFetch` hooks around a subgraph's HTTP call, the first outermost. Absent if there is none. */
export function interceptFetches(
  all: readonly LoadedHooks[],
  log: Log,
): CallInterceptor | undefined {
  const own = all.filter(({ hooks }) => hooks.onFetch !== undefined);
  if (own.length === 0) return undefined;

  return async (outgoing, post) => {
    // A hook lets a failure of the call itself pass, and that is no fault of the hook's.
    const callFailures = new Set<unknown>();
    const send: Send = async (call) => {
      const request = toOutgoing(call);
      const reply = await post(request).catch((error: unknown) => {
        callFailures.add(error);
        throw error;
      });
      return toResponse(reply);
    };
    const guarded = async <Value>(source: string, work: () => Promise<Value>): Promise<Value> => {
      try {
        return await work();
      } catch (error) {
        throw callFailures.has(error) ? error : hookError(error, `onFetch of ${source}`, log);
      }
    };
    const chain = own.reduceRight<Send>(
      (inner, { source, hooks }) =>
        (call) =>
          guarded(source, async () => {
            const response: unknown = await hooks.onFetch?.(call, (changes) =>
              inner({ ...call, ...changes }),
            );
            if (isResponse(response)) return response;
            throw new TypeError('It must return a Response, such as that of next(call).');
          }),
      send,
    );
    const response = await chain({ ...outgoing, headers: toHeaders(outgoing.headers) });
    return guarded(own[0]?.source ?? '', async () => ({
      status: response.status,
      headers: fromHeaders(response.headers),
      body: Buffer.from(await response.arrayBuffer()),
    }));
  };
}

/** `Set-Cookie` is the one header whose lines cannot be joined. */
function fromHeaders(headers: Headers): RawReply['headers'] {
  const cookies = headers.getSetCookie();
  return { ...Object.fromEntries(headers), ...(cookies.length > 0 && { 'set-cookie': cookies }) };
}

/** A hook may use the `Response` of another copy of undici, so the class proves nothing. */
function isResponse(value: unknown): value is Response {
  return typeof (value as Partial<Response> | undefined)?.arrayBuffer === 'function';
}

function toOutgoing({ subgraph, url, headers, body }: SubgraphCall): OutgoingCall {
  const { href, protocol } = new URL(url);
  if (!/^(https?|unix):$/.test(protocol))
    throw new TypeError('The URL must start with http://, https:// or unix://.');
  const sent = [...new Headers(headers)].filter(
    ([name]) => mayBeInserted(name) || name === 'accept-encoding',
  );
  return { subgraph, url: href, headers: Object.fromEntries(sent), body };
}

/** The body has been decoded, so the headers that describe its encoding are left out. */
function toResponse({ status, headers: given, body }: RawReply): Response {
  const headers = toHeaders(given);
  for (const name of ['content-encoding', 'content-length']) headers.delete(name);
  const isValid = status >= 200 && status <= 599;
  return new Response(body.length > 0 ? body : null, { status: isValid ? status : 502, headers });
}
