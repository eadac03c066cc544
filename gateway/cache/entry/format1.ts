// Format 1 had no fingerprint in its keys and told callers apart too loosely. Its public entries
// for anonymous callers are safe, so they are still read, under the keys built here. None is
// written.
import { isTracing } from '../../request/headerNames.js';
import { isJsonList, isJsonObject, type Json, type JsonObject } from '../../request/json.js';
import type { Channel } from '../../subgraph/Subgraph.js';
import type { SubgraphSchema } from '../../supergraph/Supergraph.js';
import type { ScopeRule } from '../policy/Scope.js';
import type { FetchSelection } from '../selection/FetchSelection.js';
import { digest } from './keys.js';
import { storedKey, typenameOf } from './normalise.js';

/**
 * Returns the prefix of an anonymous caller's keys. The entity or root key follows it, as it does
 * today.
 */
export function format1Prefix(
  { name, hash }: Pick<SubgraphSchema, 'name' | 'hash'>,
  { vary, keysAllHeaders }: ScopeRule,
  { headers, callerHeaders }: Pick<Channel, 'headers' | 'callerHeaders'>,
): string | undefined {
  // Format 1 left trace ids out even where `Vary` named them.
  if (vary.some(isTracing)) return undefined;
  const names = keysAllHeaders
    ? callerHeaders
        .filter((header) => !isTracing(header.clientName ?? header.name))
        .map((header) => header.name)
        .filter((header) => header !== 'cache-control')
    : vary;
  const values = names.map((header) => headers[header] ?? null);
  const caller = ['anonymous', null, keysAllHeaders ? 'every caller header' : vary, names, values];
  return digest(JSON.stringify([1, name, hash, caller]));
}

export function format1ResponseKey(parts: readonly (Json | undefined)[]): string {
  return digest(JSON.stringify([1, 'response', parts]));
}

/** Returns stored data with the long field keys that the selection reaches in today's form. */
export function withShortKeys(
  data: Json,
  selection: FetchSelection | undefined,
  representation?: JsonObject,
): Json {
  if (!selection) return data;
  if (isJsonList(data)) return data.map((item) => withShortKeys(item, selection));
  if (!isJsonObject(data)) return data;
  const converted = { ...data };
  for (const field of selection.fieldsOf(typenameOf(data))) {
    const key = storedKey(field, representation);
    const value =
      converted[key] ?? data[storedKey({ ...field, key: field.fullKey }, representation)];
    if (value !== undefined) converted[key] = withShortKeys(value, field.selection);
  }
  return converted;
}
