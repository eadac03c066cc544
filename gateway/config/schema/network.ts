import { isIPv4, isIPv6 } from 'node:net';
import type { z } from 'zod';
import { listOf, mapOf, refuse, section } from './collections.js';
import { scalar, textMatching } from './scalars.js';

export interface Address {
  /** An IPv6 address has no brackets. For a Unix socket this is its path, and the port is 0. */
  readonly host: string;
  /** 0 asks for a free port. */
  readonly port: number;
}

/** RFC 9110, section 5.6.2. */
const TOKEN = /^[!#$%&'*+.^_`|~\w-]+$/;
/** What Node lets into a header. */
const HEADER_TEXT = /^[\t\x20-\x7e\x80-\xff]*$/;

export function readAddress(value: string, defaultPort?: number): Address | undefined {
  const [, ipv6, name, digits] = /^(?:\[(.+)\]|([\w.-]+))(?::(\d+))?$/.exec(value.trim()) ?? [];
  const host = ipv6 ?? name;
  const port = digits === undefined ? defaultPort : Number(digits);
  if (host === undefined || port === undefined || port > 65_535) return undefined;
  const isValid = ipv6 === undefined ? isIPv4(host) || /[a-z]/i.test(host) : isIPv6(host);
  return isValid ? { host, port } : undefined;
}

export function isSocketPath(host: string): boolean {
  return /^\.{0,2}\//.test(host);
}

export const address = scalar(
  { expected: 'host:port, such as 127.0.0.1:4000' },
  (value): Address | undefined =>
    isSocketPath(value) ? { host: value, port: 0 } : readAddress(value),
);

export const urlPath = textMatching(
  /^\/[^\s?#*{}]*$/,
  'a path that starts with "/" and has no wildcard',
);

export function isHttpUrl(value: string): boolean {
  return /^https?:\/\/[^/]/i.test(value) && URL.canParse(value);
}

export const httpUrl = scalar(
  { expected: 'a URL that starts with http:// or https://', isSecret: true },
  (value) => (isHttpUrl(value.trim()) ? value.trim() : undefined),
);

/** True for the URL of a subgraph or a coprocessor, which may also listen on a Unix socket. */
export function isServiceUrl(value: string): boolean {
  return isHttpUrl(value) || (/^unix:\/\/\/?[^/?]/i.test(value) && URL.canParse(value));
}

export const serviceUrl = scalar(
  { expected: 'a URL that starts with http://, https:// or unix://', isSecret: true },
  (value) => (isServiceUrl(value.trim()) ? value.trim() : undefined),
);

export function token(expected: string): z.ZodType<string, string> {
  return textMatching(TOKEN, expected);
}

export const headerName = token('a header name').transform((name) => name.toLowerCase());

export const headerValue = scalar(
  { expected: 'a header value: one line of Latin-1 text', isSecret: true },
  (value) => (HEADER_TEXT.test(value) ? value : undefined),
);

/** HTTP drops the spaces around a header's value, so a secret that kept them could never match. */
export const headerSecret = scalar(
  { expected: 'a secret that is not empty, on one line of ASCII text', isSecret: true },
  (value) => (/^[\x20-\x7e]+$/.test(value.trim()) ? value.trim() : undefined),
);

type Headers = Readonly<Record<string, string>>;

/** Reads `[{ name, value }]` as values by lower-case name. */
export const headerList = listOf(
  section({
    name: headerName.describe('The name of the header.'),
    value: headerValue.describe('The value of the header.'),
  }),
).transform((headers): Headers =>
  Object.fromEntries(headers.map(({ name, value }) => [name, value])),
);

/** Reads `{ name: value }` as values by lower-case name. */
export const headerMap = mapOf(headerValue).transform((headers, context): Headers => {
  for (const name of headers.keys()) {
    if (!TOKEN.test(name)) refuse(context, [name], 'this is not a header name');
  }
  return Object.fromEntries([...headers].map(([name, value]) => [name.toLowerCase(), value]));
});
