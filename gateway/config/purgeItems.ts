import { isJsonString } from '../request/exactJson.js';
import { isJsonList, isJsonObject, type Json } from '../request/json.js';
import { RequestError } from '../request/RequestError.js';
import { didYouMean, noSuch } from './input/didYouMean.js';
import { printKeyPath, type Problem } from './input/Input.js';
import type { PurgeItem } from './PurgeItem.js';

type Kind = PurgeItem['kind'];

const MAX_KEY_DEPTH = 32;

const name = {
  expected: 'a string that is not empty',
  accepts: (value: Json) => isJsonString(value) && value !== '',
};

const FIELDS = {
  // A format whose only placeholder is null makes the empty tag.
  cache_tag: { expected: 'a string', accepts: isJsonString },
  subgraphs: {
    expected: 'a list of subgraph names',
    accepts: (value: Json) => isJsonList(value) && value.every(name.accepts),
  },
  subgraph: name,
  type: name,
  field: name,
  key: {
    expected: 'an object of key fields, such as {"id":"42"}',
    accepts: (value: Json) =>
      isJsonObject(value) && Object.keys(value).length > 0 && fits(value, MAX_KEY_DEPTH),
  },
  soft: { expected: 'true or false', accepts: (value: Json) => typeof value === 'boolean' },
};

type Field = keyof typeof FIELDS;

export const PURGE_KINDS: Readonly<Record<Kind, { required: Field[]; optional: Field[] }>> = {
  cache_tag: { required: ['cache_tag'], optional: ['subgraphs', 'soft'] },
  type: { required: ['type'], optional: ['subgraph', 'soft'] },
  subgraph: { required: ['subgraph'], optional: ['soft'] },
  entity: { required: ['type', 'key'], optional: ['subgraph', 'soft'] },
  root_field: { required: ['field'], optional: ['subgraph', 'soft'] },
  all: { required: [], optional: ['soft'] },
};

/** @throws RequestError (400) that names the first bad item and its field. */
export function parsePurgeItems(json: unknown): PurgeItem[] {
  if (!isJsonList(json)) {
    throw badRequest('Expected a JSON array of items, such as [{"kind":"type","type":"User"}].');
  }
  return json.map((value, index) => {
    const item = readPurgeItem(value);
    if ('kind' in item) return item;
    throw badRequest(`${printKeyPath(['items', index, ...item.path])}: ${item.message}`);
  });
}

/** An optional field that is null counts as absent, as many JSON libraries write it so. */
export function readPurgeItem(value: unknown): PurgeItem | Problem {
  if (!isJsonObject(value)) return { path: [], message: 'expected an object with a "kind"' };
  const { kind } = value;
  if (!isKind(kind)) return { path: ['kind'], message: describeBadKind(kind) };

  const { required, optional } = PURGE_KINDS[kind];
  const fields = [...required, ...optional];
  const known: string[] = ['kind', ...fields];
  const unknown = Object.keys(value).find((key) => !known.includes(key));
  if (unknown !== undefined) return { path: [unknown], message: noSuch('field', unknown, known) };

  const item: Record<string, Json> = { kind };
  for (const field of fields) {
    const given = value[field] ?? null;
    const { expected, accepts } = FIELDS[field];
    if (given === null) {
      if (required.includes(field))
        return { path: [field], message: `missing: expected ${expected}` };
    } else if (accepts(given)) {
      item[field] = given;
    } else {
      return { path: [field], message: `expected ${expected}` };
    }
  }
  return item as PurgeItem;
}

/** Code that reads a key recurses into it. */
function fits(value: unknown, depth: number): boolean {
  if (typeof value !== 'object' || value === null) return true;
  return depth > 0 && Object.values(value).every((item) => fits(item, depth - 1));
}

function isKind(value: unknown): value is Kind {
  return typeof value === 'string' && Object.hasOwn(PURGE_KINDS, value);
}

function describeBadKind(kind: Json | undefined): string {
  const kinds = Object.keys(PURGE_KINDS);
  const expected = `expected one of ${kinds.join(', ')}`;
  if (!isJsonString(kind)) return kind === undefined ? `missing: ${expected}` : expected;
  return `${expected}, got ${JSON.stringify(kind.slice(0, 40))}.${didYouMean(kind, kinds)}`;
}

function badRequest(message: string): RequestError {
  return RequestError.of(400, 'BAD_REQUEST', message);
}
