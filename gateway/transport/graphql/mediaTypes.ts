import { LRUCache } from 'lru-cache';
import { JSON_TYPE } from '../../http/sendJson.js';

export const GRAPHQL_RESPONSE_TYPE = 'application/graphql-response+json; charset=utf-8';

/** Clients send the same few headers over and over. An empty value means that nothing will do. */
const negotiated = new LRUCache<string, string>({ max: 100 });

/** The content type to answer with, or nothing if the client accepts neither kind of JSON. */
export function responseTypeFor(accept: string | undefined): string | undefined {
  if (accept === undefined || accept === '*/*') return JSON_TYPE;
  let type = negotiated.get(accept);
  if (type === undefined) negotiated.set(accept, (type = negotiate(accept)));
  return type === '' ? undefined : type;
}

/** The highest quality wins, and among equals the first. A wildcard stands for plain JSON. */
function negotiate(accept: string): string {
  if (accept.trim() === '') return JSON_TYPE;
  const ranges = accept.split(',').map((range) => ({
    type: essenceOf(range),
    quality: Number(/;\s*q=([\d.]+)/i.exec(range)?.[1] ?? 1),
  }));
  const find = (type: string): (typeof ranges)[number] | undefined =>
    ranges.find((range) => range.type === type);
  const json = find('application/json') ?? find('application/*') ?? find('*/*');
  const graphql = find('application/graphql-response+json');
  const [best] = ranges
    .filter((range) => (range === json || range === graphql) && range.quality > 0)
    .sort((a, b) => b.quality - a.quality);
  if (!best) return '';
  return best === json ? JSON_TYPE : GRAPHQL_RESPONSE_TYPE;
}

export function isJsonType(contentType: string | undefined): boolean {
  if (contentType === 'application/json') return true;
  const type = essenceOf(contentType ?? '');
  return type === 'application/json' || type === 'application/graphql-response+json';
}

/** A media type without its parameters, in lower case. */
export function essenceOf(mediaType: string): string {
  const end = mediaType.indexOf(';');
  return (end === -1 ? mediaType : mediaType.slice(0, end)).trim().toLowerCase();
}
