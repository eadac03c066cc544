import {
  getNamedType,
  type GraphQLNamedType,
  type GraphQLOutputType,
  isCompositeType,
  isObjectType,
} from 'graphql';
import type { PurgeItem } from '../../config/settings/cache.js';
import { isJsonList, isJsonObject, type Json, type JsonObject } from '../../request/json.js';
import { spellKey } from '../entry/keys.js';
import type { Purges } from '../purge/purgeTargets.js';
import type { SubgraphCache } from '../SubgraphCache.js';
import { listedItemsOf, purgeLevelOf } from './mutationRules.js';
import { namedByArguments } from './namedByArguments.js';

export interface MutationCall {
  readonly field: string;
  readonly args: JsonObject;
  /** In the stored form or the schema's field names. Absent if the mutation gave no answer. */
  readonly value: Json | undefined;
  /** The value's, if not the field's: an asynchronous action's field returns only an id. */
  readonly type?: GraphQLOutputType;
  /** An error on a key has hidden which objects it returned. */
  readonly isIncomplete?: boolean;
}

/** Past so many objects of one type, a purge of the type stands in for theirs. */
const MAX_ENTITIES = 10_000;

/** What the mutations of one fetch may have changed. */
export class MutationPurges implements Purges {
  readonly grownTypes = new Set<string>();
  readonly #items = new Map<string, PurgeItem>();
  readonly #entities = new Map<string, Map<string, PurgeItem>>();

  constructor(private readonly subgraph: SubgraphCache) {}

  get items(): PurgeItem[] {
    const entities = [...this.#entities].flatMap(([type, items]): PurgeItem[] =>
      items.size > MAX_ENTITIES ? [{ kind: 'type', type }] : [...items.values()],
    );
    return [...entities, ...this.#items.values()];
  }

  /** Tells whether the objects in its value are among what is purged. */
  add({ field, args, value, type: valueType, isIncomplete }: MutationCall): boolean {
    const { types, schema, cacheSettings } = this.subgraph;
    for (const item of listedItemsOf(field, args, cacheSettings.onMutation)) {
      this.#items.set(JSON.stringify(item), item);
    }
    const level = purgeLevelOf(field, cacheSettings.onMutation);
    if (level === 'none') return false;

    const declared = schema.schema.getMutationType()?.getFields()[field]?.type;
    const type = getNamedType(valueType ?? declared);
    const returned = (type ? types.unwrap(type) : []).filter((name) => !this.#isRoot(name));
    if (type) this.#addObjects(value, type, false);
    for (const named of namedByArguments({ field, args, returned }, types)) {
      this.#addEntity(named.type, named.key);
    }
    for (const name of returned) {
      if (level === 'type' || isIncomplete) this.#addType(name);
      else if (level === 'list') this.grownTypes.add(name);
    }
    return true;
  }

  #addObjects(value: Json | undefined, declared: GraphQLNamedType, hasOwner: boolean): void {
    if (isJsonList(value)) {
      for (const item of value) this.#addObjects(item, declared, hasOwner);
    }
    if (!isJsonObject(value) || !isCompositeType(declared)) return;
    const { types, schema } = this.subgraph;
    const { __typename: given } = value;
    const type = typeof given === 'string' ? schema.schema.getType(given) : declared;
    if (!isObjectType(type)) return;

    const keys = types.keyValuesOf(type.name, value);
    // Each item holds every key field, as another subgraph may know the object by any of them.
    const allKeys = keys.reduce((all, key) => ({ ...all, ...key }), {});
    for (const key of keys) this.#addEntity(type.name, { ...allKeys, ...key });
    // An object with no key goes with the entity that holds it. Without one it could be any.
    const isPart = hasOwner && types.keysOf(type.name).length === 0;
    if (keys.length === 0 && !isPart && !this.#isRoot(type.name)) this.#addType(type.name);

    for (const [key, inner] of Object.entries(value)) {
      const field = type.getFields()[/^\w*/.exec(key)?.[0] ?? ''];
      if (field) this.#addObjects(inner, getNamedType(field.type), hasOwner || keys.length > 0);
    }
  }

  #addEntity(type: string, key: JsonObject): void {
    const items = this.#entities.get(type) ?? new Map<string, PurgeItem>();
    if (items.size <= MAX_ENTITIES) items.set(spellKey(key), { kind: 'entity', type, key });
    this.#entities.set(type, items);
  }

  #addType(type: string): void {
    this.#items.set(type, { kind: 'type', type });
  }

  /** A payload may offer `query: Query`, which is no object that it changed. */
  #isRoot(name: string): boolean {
    return name === this.subgraph.schema.schema.getQueryType()?.name;
  }
}
