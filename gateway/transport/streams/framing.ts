import type { GraphQLFormattedError } from 'graphql';
import { stringifyExactJson } from '../../request/exactJson.js';
import { EVENT_STREAM_TYPE, MULTIPART_STREAM_TYPE } from '../graphql/mediaTypes.js';
import { encodeOnce } from './encodeOnce.js';
import { Heartbeat } from './Heartbeat.js';

/** How the payloads of a stream are written into the body of an HTTP response. */
export interface Framing {
  readonly contentType: string;
  readonly opening: Buffer;
  readonly keepAlive: Buffer;
  readonly heartbeat: Heartbeat;
  next(payload: string): Buffer;
  closing(errors?: readonly GraphQLFormattedError[]): Buffer;
}

const BOUNDARY = '\r\n--graphql';
const LAST_BOUNDARY_END = '--\r\n';

/** Each part carries the boundary that ends it, so that a client need not wait for the next. */
function part(json: string): string {
  return `\r\ncontent-type: application/json\r\n\r\n${json}${BOUNDARY}`;
}

/** The multipart subscriptions of Apollo's clients. */
export const MULTIPART: Framing = {
  contentType: MULTIPART_STREAM_TYPE,
  opening: Buffer.from(BOUNDARY + part('{}')),
  keepAlive: Buffer.from(part('{}')),
  heartbeat: new Heartbeat(5000),
  next: encodeOnce((payload) => part(`{"payload":${payload}}`)),
  closing(errors) {
    const failure = errors?.length ? part(stringifyExactJson({ payload: null, errors })) : '';
    return Buffer.from(failure + LAST_BOUNDARY_END);
  },
};

function nextEvent(payload: string): string {
  return `event: next\ndata: ${payload}\n\n`;
}

/** The distinct connections mode of GraphQL over Server-Sent Events. */
export const SSE: Framing = {
  contentType: EVENT_STREAM_TYPE,
  // Some servers and proxies hold the headers back until the body has begun.
  opening: Buffer.from(':\n\n'),
  keepAlive: Buffer.from(':\n\n'),
  heartbeat: new Heartbeat(12_000),
  next: encodeOnce(nextEvent),
  closing(errors) {
    // The protocol has no event for a failure, so its errors go out as a last result.
    const failure = errors?.length ? nextEvent(stringifyExactJson({ errors })) : '';
    // `EventSource` drops an event that has no `data` field.
    return Buffer.from(`${failure}event: complete\ndata:\n\n`);
  },
};

/** The whole body for a client that accepts only a multipart response or an event stream. */
export function frameSinglePayload(contentType: string, payload: string): string | Buffer {
  const framing = [SSE, MULTIPART].find((each) => each.contentType === contentType);
  if (!framing) return BOUNDARY + part(payload) + LAST_BOUNDARY_END;
  return Buffer.concat([framing.opening, framing.next(payload), framing.closing()]);
}

/** The body of a response with `@defer`, in either format. */
export async function* frameDeferred(
  first: string,
  subsequent: AsyncIterable<string>,
): AsyncIterable<string> {
  yield BOUNDARY + part(first);
  for await (const payload of subsequent) yield part(payload);
  yield LAST_BOUNDARY_END;
}
