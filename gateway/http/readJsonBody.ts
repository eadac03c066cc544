import { isUtf8 } from 'node:buffer';
import { parseExactJson } from '../request/exactJson.js';
import type { Json } from '../request/json.js';
import { MAX_REQUEST_NESTING, nestsDeeperThan } from '../request/nestsDeeperThan.js';
import { RequestError } from '../request/RequestError.js';
import { decompressorFor } from './decompressBody.js';
import type { HttpExchange } from './Route.js';

/** Rejects with a `RequestError`: 413 past `maxBytes`, 415 for an unknown coding, 400 for anything but JSON. */
export async function readJsonBody(exchange: HttpExchange, maxBytes: number): Promise<Json> {
  const decompress = decompressorFor(exchange.headers);
  const body = await new Promise<Buffer>((resolve, reject) =>
    exchange.onBody(maxBytes, resolve, reject),
  );
  return parseJsonBody(decompress ? await decompress(body, maxBytes) : body);
}

/** @throws RequestError */
export function parseJsonBody(body: Buffer): Json {
  return parseJson(decode(body), 'The request body');
}

/**
 * @param subject Starts the error's sentence.
 * @throws RequestError
 */
export function parseJson(text: string, subject: string): Json {
  if (nestsDeeperThan(text, MAX_REQUEST_NESTING)) {
    const message = `${subject} is nested more than ${MAX_REQUEST_NESTING} levels deep.`;
    throw RequestError.of(400, 'BAD_REQUEST', message);
  }
  try {
    return parseExactJson(text);
  } catch (error) {
    // V8's message may quote the text, which may hold secrets and would reach the log.
    const position = /at position \d+/.exec((error as Error).message)?.[0];
    const fault =
      text.trim() === '' ? 'is empty' : `is not valid JSON${position ? ` ${position}` : ''}`;
    throw RequestError.of(400, 'BAD_REQUEST', `${subject} ${fault}.`);
  }
}

/**
 * Windows tools write a byte-order mark, or UTF-16. JSON starts with an ASCII character, so even
 * without a mark a zero byte gives UTF-16 away, and its place the byte order.
 */
function decode(body: Buffer): string {
  const first = body[0];
  const second = body[1];
  if (first === 0xff || second === 0) return new TextDecoder('utf-16le').decode(body);
  if (first === 0xfe || first === 0) return new TextDecoder('utf-16be').decode(body);
  const text = body.toString();
  // A legacy code page would be read as other text, and a purge of that would remove nothing.
  if (text.includes('\ufffd') && !isUtf8(body)) {
    throw RequestError.of(400, 'BAD_REQUEST', 'The request body is not valid UTF-8.');
  }
  return text.startsWith('\ufeff') ? text.slice(1) : text;
}
