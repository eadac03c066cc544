// Format 1 had no fingerprint in its keys and told callers apart too loosely. Its public entries
// for anonymous callers are safe, so they are still read, under the keys built here. None is
// written.
import { isTracing } from '../../request/headerNames.js';
import type { Json } from '../../request/json.js';
import type { Channel } from '../../subgraph/Subgraph.js';
import type { SubgraphSchema } from '../../supergraph/Supergraph.js';
import type { ScopeRule } from '../policy/Scope.js';
import { digest } from './keys.js';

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

const MAX_FRUITLESS_READS = 1000;
const SAMPLING_INTERVAL = 100;

/** Decides whether a read from Redis should ask for the keys of format 1 as well. */
export class Format1Reads {
  /** False once a reload has changed the fingerprint: the old entries belong to the earlier one. */
  isValid = true;
  #fruitless = 0;

  /** Most stores hold no such entry, so after a long run without one only a sample of reads asks. */
  isWorthAsking(): boolean {
    return ++this.#fruitless <= MAX_FRUITLESS_READS || this.#fruitless % SAMPLING_INTERVAL === 0;
  }

  noteFound(): void {
    this.#fruitless = 0;
  }
}
