import { LRUCache } from 'lru-cache';
import { JSON_TYPE } from '../../http/sendJson.js';
import { RequestError } from '../../request/RequestError.js';
import { type DeferFormat, type Delivery, SINGLE_PAYLOAD } from '../../request/Stream.js';
import {
  DEFER_TYPES,
  EVENT_STREAM_TYPE,
  GRAPHQL_RESPONSE_TYPE,
  MULTIPART_STREAM_TYPE,
} from './mediaTypes.js';

/** What a client's `Accept` header lets Larder send. */
export interface Accepted {
  /** The content type of a single payload. It is JSON unless the client accepts only streams. */
  readonly type: string;
  readonly delivery: Delivery;
}

export const PLAIN_JSON: Accepted = { type: JSON_TYPE, delivery: SINGLE_PAYLOAD };

interface MediaRange {
  readonly type: string;
  readonly quality: number;
  /** By lower-case name, and without quotes. */
  readonly parameters: ReadonlyMap<string, string>;
}

/** Clients send the same few headers over and over. `false` means that nothing will do. */
const negotiated = new LRUCache<string, Accepted | false>({ max: 100 });

/** @throws RequestError if the client accepts nothing that Larder sends. */
export function negotiate(accept: string | undefined): Accepted {
  if (accept === undefined || accept === '*/*') return PLAIN_JSON;
  let accepted = negotiated.get(accept);
  if (accepted === undefined) negotiated.set(accept, (accepted = choose(accept)));
  if (accepted) return accepted;
  const message =
    '"accept" must admit application/json, application/graphql-response+json, ' +
    'text/event-stream or multipart/mixed.';
  throw RequestError.of(406, 'INVALID_ACCEPT_HEADER', message);
}

/** For each kind of response, the highest quality wins, and among equals the first. */
function choose(accept: string): Accepted | false {
  if (accept.trim() === '') return PLAIN_JSON;
  const all = parseAccept(accept);
  const ranges = all.filter(({ quality }) => quality > 0).sort((a, b) => b.quality - a.quality);
  const defer = ranges.map(deferFormatOf).find(Boolean);
  const stream = ranges.map(streamTransportOf).find(Boolean);

  // A wildcard stands for plain JSON, unless a narrower range says otherwise.
  const find = (type: string): MediaRange | undefined => all.find((range) => range.type === type);
  const json = find('application/json') ?? find('application/*') ?? find('*/*');
  const graphql = find('application/graphql-response+json');
  const best = ranges.find((range) => range === json || range === graphql);
  // urql lists the stream types on every query, so they carry a single payload only as a last resort.
  if (best) {
    return { type: best === json ? JSON_TYPE : GRAPHQL_RESPONSE_TYPE, delivery: { defer, stream } };
  }
  const delivery: Delivery = { defer: defer ?? 'whole', stream };
  if (stream === 'sse') return { type: EVENT_STREAM_TYPE, delivery };
  if (defer) return { type: DEFER_TYPES[defer], delivery };
  return stream ? { type: MULTIPART_STREAM_TYPE, delivery } : false;
}

function deferFormatOf({ type, parameters }: MediaRange): DeferFormat | undefined {
  if (type !== 'multipart/mixed') return undefined;
  if (parameters.get('incrementalspec') === 'v0.2') return 'v0.2';
  if (parameters.get('deferspec') === '20220824') return '20220824';
  const namesFormat = [...parameters.keys()].some((name) => name.endsWith('spec'));
  return namesFormat ? undefined : '20220824';
}

function streamTransportOf({ type, parameters }: MediaRange): 'sse' | 'multipart' | undefined {
  if (type === 'text/event-stream') return 'sse';
  const isMultipart = type === 'multipart/mixed' && parameters.get('subscriptionspec') === '1.0';
  return isMultipart ? 'multipart' : undefined;
}

/** A quoted value may hold commas and semicolons (RFC 9110, section 5.6.4). */
const RANGES = /(?:[^,"]|"(?:[^"\\]|\\.?)*"?)+/g;
const FIELDS = /(?:[^;"]|"(?:[^"\\]|\\.?)*"?)+/g;

function parseAccept(accept: string): MediaRange[] {
  return (accept.match(RANGES) ?? []).map((range) => {
    const [type = '', ...fields] = range.match(FIELDS) ?? [];
    const parameters = new Map(fields.map(parseParameter));
    const quality = Number.parseFloat(parameters.get('q') ?? '1');
    return {
      type: type.trim().toLowerCase(),
      quality: Number.isNaN(quality) ? 1 : quality,
      parameters,
    };
  });
}

function parseParameter(field: string): [name: string, value: string] {
  const [name = '', ...rest] = field.split('=');
  const value = rest.join('=').trim();
  const unquoted = value.startsWith('"') ? value.slice(1, -1).replace(/\\(.)/g, '$1') : value;
  return [name.trim().toLowerCase(), unquoted];
}
