// The GraphQL multipart request specification: the fields `operations` and `map`, and then the files.
import { randomUUID } from 'node:crypto';
import { buffer } from 'node:stream/consumers';
import type { UploadSettings } from '../../config/Settings.js';
import { bodyTooLarge } from '../../http/bodyErrors.js';
import { parseJson, parseJsonBody } from '../../http/readJsonBody.js';
import type { HttpExchange } from '../../http/Route.js';
import { isJsonList, isJsonObject, type Json } from '../../request/json.js';
import { MultipartReader } from './MultipartReader.js';
import { cannotStream, quote, tooManyFiles } from '../../request/uploadErrors.js';
import { MultipartUploads } from './MultipartUploads.js';

/** A string of JSON, with the colon after it if it is a key. */
const JSON_STRINGS = /("[^"\\]*(?:\\.[^"\\]*)*")\s*(:?)/g;

/**
 * Reads a request as far as its first file, and gives the exchange its `uploads`. Resolves to the
 * operation, in which a placeholder stands for each file. Rejects with a `RequestError`.
 */
export async function readUploadRequest(
  exchange: HttpExchange,
  { maxFiles, maxFileBytes }: UploadSettings,
  maxFieldBytes: number,
): Promise<Json> {
  const contentType = exchange.headers['content-type'] ?? '';
  const reader = new MultipartReader(exchange.streamBody(), contentType, maxFiles);
  exchange.onEnd(reader.close.bind(reader));

  const operations = parseJsonBody(await readField(reader, 'operations', maxFieldBytes));
  const map = readMap(String(await readField(reader, 'map', maxFieldBytes)));
  if (map.size > maxFiles) throw tooManyFiles(maxFiles);
  if (map.size === 0) return operations;
  if (isJsonList(operations)) throw cannotStream('A batch cannot have files.');

  const files = [...map].map(([field, paths]) => {
    // No client can guess a placeholder, so no text of its own is ever taken for a file.
    const placeholder = `upload:${randomUUID()}`;
    for (const path of paths) replaceVariable(operations, path, placeholder);
    return { field, placeholder };
  });
  exchange.uploads = new MultipartUploads(reader, files, maxFileBytes);
  return operations;
}

async function readField(reader: MultipartReader, name: string, maxBytes: number): Promise<Buffer> {
  const part = await reader.next();
  if (part?.name === name) return buffer(reader.read(part, maxBytes, () => bodyTooLarge(maxBytes)));
  throw cannotStream(
    `The multipart field "${name}" is missing. Send "operations", then "map", then the files.`,
  );
}

/** Returns the paths of each file's field, in the order written. */
function readMap(text: string): Map<string, readonly string[]> {
  let given: Json;
  try {
    given = parseJson(text, 'The multipart field "map"');
  } catch (error) {
    throw cannotStream((error as Error).message);
  }
  const isPaths = (value: unknown): value is string[] =>
    isJsonList(value) && value.every((path) => typeof path === 'string');
  if (!isJsonObject(given) || !Object.values(given).every(isPaths)) {
    throw cannotStream('The multipart field "map" must be like {"0": ["variables.file"]}.');
  }
  // An object would list keys that are numbers in ascending order, and not in that of the files.
  const map = new Map<string, readonly string[]>();
  for (const [, key = '', colon] of text.matchAll(JSON_STRINGS)) {
    const field = JSON.parse(key) as string;
    const paths = colon && Object.hasOwn(given, field) && given[field];
    if (isPaths(paths)) map.set(field, paths);
  }
  return map;
}

function replaceVariable(operations: Json, path: string, placeholder: string): void {
  const steps = path.split('.');
  const last = steps.pop() ?? '';
  let parent: unknown = steps[0] === 'variables' ? operations : undefined;
  for (const step of steps) parent = has(parent, step) ? parent[step] : undefined;
  if (!has(parent, last)) {
    throw cannotStream(`The path ${quote(path)} in "map" names no value under "variables".`);
  }
  parent[last] = placeholder;
}

function has(parent: unknown, step: string): parent is Record<string, unknown> {
  const isContainer = isJsonObject(parent) || (isJsonList(parent) && step !== 'length');
  return isContainer && Object.hasOwn(parent, step);
}
