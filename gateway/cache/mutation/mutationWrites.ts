import { isJsonObject, type Json, type JsonObject } from '../../request/json.js';
import type { Variant, Write } from '../../store/Store.js';
import type { SubgraphResponse } from '../../subgraph/Subgraph.js';
import { makeVariant, storedValueOf } from '../entry/StoredValue.js';
import { type FoundEntry, lookUpInMemory, lookUpInRedis } from '../entity/lookup.js';
import type { SubgraphFetch } from '../entity/SubgraphFetch.js';
import { entitiesIn, type MetEntity } from '../entity/writeThrough.js';
import { judgeResponse, type Verdict } from '../policy/judgeResponse.js';
import type { Scope } from '../policy/Scope.js';
import type { Field } from '../selection/Selection.js';
import { entryTags } from '../tags/entryTags.js';
import { declaredTag } from '../tags/tagNames.js';
import { mayDelete } from './mutationRules.js';

/**
 * What `write_through` stores of a mutation's result. It has to be asked before the purge: a
 * mutation has no lifetime of its own, so each value takes the terms that its field last had.
 */
export async function mutationWrites(
  context: SubgraphFetch,
  response: SubgraphResponse,
  { field, value }: { readonly field: Field; readonly value: Json },
): Promise<Write[]> {
  const { subgraph, audience } = context;
  const { enabled, writeThrough } = subgraph.settings;
  const isClean = response.errors.length === 0 && response.status < 300 && !response.uncacheable;
  if (!enabled || !writeThrough || !isClean || audience.skipsWrites) return [];
  if (!field.selection || mayDelete(field.name)) return [];

  const verdict = judgeResponse(response, audience, subgraph.settings, Date.now());
  if (verdict.vary.includes('*')) return [];

  const entities = entitiesIn(subgraph, value, field.selection);
  const needs = entities.map(({ need }) => need);
  const readings = await lookUpInRedis(audience, lookUpInMemory(audience, needs));
  return entities.flatMap((entity, index) =>
    writesFor(context, verdict, entity, readings[index]?.found ?? []),
  );
}

function writesFor(
  context: SubgraphFetch,
  verdict: Verdict,
  { need, data }: MetEntity,
  found: readonly FoundEntry[],
): Write[] {
  const { subgraph, audience } = context;
  const keys = subgraph.types.keyValuesOf(need.typename, data);
  const identity = keys.reduce((all, key) => ({ ...all, ...key }), { __typename: need.typename });
  // Leaves only: the terms of an object's field say nothing of what is now selected below it.
  const open = new Set(
    need.selection
      .fieldsOf(need.typename)
      .filter(({ selection, key }) => !selection && data[key] !== undefined && !(key in identity))
      .map(({ key }) => key),
  );

  const writes: Write[] = [];
  for (const { entry, scope } of found) {
    const prefix = audience.prefixOf(scopeFor(context, verdict, scope));
    if (prefix === undefined) continue;
    for (const earlier of entry.variants) {
      const own = [...open].filter((key) => holds(earlier, key));
      if (own.length === 0) continue;
      for (const key of own) open.delete(key);
      const fresh: JsonObject = {
        ...identity,
        ...Object.fromEntries(own.map((k) => [k, data[k]])),
      };
      const { terms, extensionTags } = storedValueOf(earlier);
      const value = { data: fresh, terms: { ...terms, createdMs: Date.now() }, extensionTags };
      const tags = new Set([
        ...entryTags(subgraph, need, fresh),
        ...extensionTags.map(declaredTag),
      ]);
      const variant = makeVariant(need, own.join(), value, tags);
      writes.push({ key: need.key.under(prefix), variant });
    }
  }
  return writes;
}

/** A mutation may tell its caller more than a query would tell others, whatever its headers say. */
function scopeFor({ subgraph, audience }: SubgraphFetch, verdict: Verdict, earlier: Scope): Scope {
  const vary = [...new Set([...earlier.vary, ...verdict.vary])].sort();
  const sent = audience.keyHeaderNames({ isPrivate: false, vary: [], keysAllHeaders: true });
  const isPrivate =
    verdict.isPrivate ||
    audience.hasCredentials ||
    audience.hasPrivateId ||
    (!earlier.keysAllHeaders && sent.some((name) => !vary.includes(name)));
  return subgraph.scopes.learn({
    isPrivate,
    vary,
    keysAllHeaders: isPrivate || earlier.keysAllHeaders,
  });
}

function holds(variant: Variant, key: string): boolean {
  const { data } = storedValueOf(variant);
  return isJsonObject(data) && data[key] !== undefined;
}
