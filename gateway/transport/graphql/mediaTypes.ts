import type { DeferFormat } from '../../request/Stream.js';

export const GRAPHQL_RESPONSE_TYPE = 'application/graphql-response+json; charset=utf-8';
export const EVENT_STREAM_TYPE = 'text/event-stream; charset=utf-8';
export const MULTIPART_STREAM_TYPE = 'multipart/mixed;boundary="graphql";subscriptionSpec=1.0';
export const DEFER_TYPES: Readonly<Record<DeferFormat, string>> = {
  '20220824': 'multipart/mixed;boundary="graphql";deferSpec=20220824',
  'v0.2': 'multipart/mixed;boundary="graphql";incrementalSpec=v0.2',
};

export function isJsonType(contentType: string | undefined): boolean {
  if (contentType === 'application/json') return true;
  const type = essenceOf(contentType ?? '');
  return type === 'application/json' || type === 'application/graphql-response+json';
}

export function isFormType(contentType: string | undefined): boolean {
  return essenceOf(contentType ?? '') === 'multipart/form-data';
}

/** A media type without its parameters, in lower case. */
export function essenceOf(mediaType: string): string {
  const end = mediaType.indexOf(';');
  return (end === -1 ? mediaType : mediaType.slice(0, end)).trim().toLowerCase();
}
