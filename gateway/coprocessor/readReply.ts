import { validateHeaderName, validateHeaderValue } from 'node:http';
import type { StageName } from '../config/Settings.js';
import { isJsonString, parseExactJson } from '../request/exactJson.js';
import { isDeeperThan } from '../request/isDeeperThan.js';
import { isJsonList, isJsonObject, type Json, type JsonObject } from '../request/json.js';

/** The lines of each header, by lower-case name. */
export type HeaderLines = Readonly<Record<string, readonly string[]>>;

/** A coprocessor's answer. What it has left out is unchanged. */
export interface Reply {
  /** The status of `control: { break }`. */
  readonly breakStatus: number | undefined;
  readonly headers: HeaderLines | undefined;
  readonly body: Json | undefined;
  readonly entries: JsonObject | undefined;
  readonly uri: string | undefined;
}

/** Its message completes "The coprocessor …", and quotes nothing of the reply, which may hold secrets. */
export class CoprocessorFault extends Error {}

export const PROTOCOL_VERSION = 1;
const MAX_NESTING = 1000;
/** A response with one of these has no body to carry a result in. */
const BODILESS_STATUSES = new Set([204, 205, 304]);

/** @throws CoprocessorFault */
export function readReply(stage: StageName, text: string): Reply {
  const reply = parseOrNothing(text);
  if (!isJsonObject(reply)) throw new CoprocessorFault('did not answer with a JSON object');
  if (isDeeperThan(reply, MAX_NESTING))
    throw bad('body', `nested at most ${MAX_NESTING} levels deep`);
  if (reply.version !== PROTOCOL_VERSION) throw bad('version', String(PROTOCOL_VERSION));
  if (reply.stage !== stage) throw bad('stage', `"${stage}"`);
  const { control = null, headers = null, context = null, uri = null } = reply;
  if (control === null && stage.endsWith('Request')) throw bad('control', 'present');
  if (uri !== null && !isJsonString(uri)) throw bad('uri', 'a string');
  const entries =
    isJsonObject(context) && isJsonObject(context.entries) ? context.entries : undefined;
  if (context !== null && !entries) throw bad('context', 'an object with "entries"');
  return {
    breakStatus: control === null ? undefined : readControl(control),
    headers: headers === null ? undefined : readHeaders(headers),
    body: reply.body ?? undefined,
    entries,
    uri: uri ?? undefined,
  };
}

export function parseOrNothing(text: string): Json | undefined {
  try {
    return parseExactJson(text);
  } catch {
    return undefined;
  }
}

export function bad(property: string, expected: string): CoprocessorFault {
  return new CoprocessorFault(`gave a bad "${property}": it must be ${expected}`);
}

/** Early coprocessors wrote `Continue` and `Break`. */
function readControl(control: Json): number | undefined {
  if (control === 'continue' || control === 'Continue') return undefined;
  const status = isJsonObject(control) ? (control.break ?? control.Break) : undefined;
  const isStatus =
    typeof status === 'number' && Number.isInteger(status) && status >= 200 && status <= 599;
  if (isStatus && !BODILESS_STATUSES.has(status)) return status;
  throw bad('control', '"continue", or { "break": status } with a status that has a body');
}

function readHeaders(given: Json): HeaderLines {
  const fault = (): Error => bad('headers', 'valid header names, each with a list of valid values');
  if (!isJsonObject(given)) throw fault();
  const headers = new Map<string, string[]>();
  for (const [name, lines] of Object.entries(given)) {
    if (!isJsonList(lines) || !lines.every(isJsonString)) throw fault();
    try {
      validateHeaderName(name);
      for (const line of lines) validateHeaderValue(name, line);
    } catch {
      throw fault();
    }
    const lowerCase = name.toLowerCase();
    if (lines.length > 0) headers.set(lowerCase, [...(headers.get(lowerCase) ?? []), ...lines]);
  }
  return Object.fromEntries(headers);
}
