import {
  getNamedType,
  type GraphQLNamedType,
  type GraphQLObjectType,
  type GraphQLOutputType,
  isObjectType,
} from 'graphql';
import type { MutationPurge } from '../../config/Settings.js';
import { canonicalKey } from '../../request/exactJson.js';
import { isJsonList, isJsonObject, type Json, type JsonObject } from '../../request/json.js';
import type { Purge } from '../purge/purgeTargets.js';
import type { SubgraphCache } from '../SubgraphCache.js';
import type { ObjectTypes } from '../types/ObjectTypes.js';
import type { TypeIndex } from '../types/TypeIndex.js';
import { type MutationName, readMutationName } from './mutationName.js';
import { listedItemsOf, purgeLevelOf } from './mutationRules.js';
import { namedByArguments } from './namedByArguments.js';
import { resultKindOf } from './payloads.js';

export interface MutationCall {
  readonly field: string;
  readonly args: JsonObject;
  /**
   * The result, in the stored form or with the schema's field names. It is absent if there was no
   * answer.
   */
  readonly value: Json | undefined;
  /** The value's type, for a field of a namespace and for an asynchronous action, whose field returns an id. */
  readonly type?: GraphQLOutputType;
  /** The types of objects whose keys are lost, to an error or because the subgraph refuses them. */
  readonly lostTypes?: readonly string[];
}

/** Why something is purged, as the debugger shows it. */
export type PurgeRule =
  | 'result'
  | 'arguments'
  | 'key-unknown'
  | 'no-key'
  | 'list'
  | 'type'
  | 'invalidate'
  | 'root-field-in-payload';

export interface RuledPurge {
  readonly purge: Purge;
  readonly rule: PurgeRule;
}

/** Past this many objects of one type, the whole type is purged instead. */
const MAX_ENTITIES = 10_000;

/**
 * Works out what to purge after one mutation field, from its result, its arguments and its name.
 */
export class MutationPurges {
  readonly level: MutationPurge;
  /** What chose the level, for the debugger: `rules.<pattern>`, `built-in` or `default`. */
  readonly levelSetBy: string;
  readonly #types: ObjectTypes;
  readonly #returned: GraphQLNamedType | undefined;
  readonly #name: MutationName;
  readonly #purges = new Map<string, RuledPurge>();
  readonly #entities = new Map<string, Map<string, RuledPurge>>();
  /** Each key field, with its type and value, of the objects in the result. */
  readonly #keyParts = new Set<string>();
  readonly #keyless = new Set<string>();

  constructor(
    readonly call: MutationCall,
    readonly subgraph: SubgraphCache,
    private readonly index: TypeIndex,
  ) {
    const { types, schema, cacheSettings } = subgraph;
    const declared = schema.schema.getMutationType()?.getFields()[call.field]?.type;
    this.#types = types;
    this.#returned = getNamedType(call.type ?? declared);
    this.#name = readMutationName(call.field, this.#returned, types);
    [this.level, this.levelSetBy] = purgeLevelOf(call.field, this.#name, cacheSettings.onMutation);

    for (const item of listedItemsOf(call.field, call.args, cacheSettings.onMutation)) {
      this.#add(item, 'invalidate');
    }
    this.#addObjects(call.value, this.#returned, false);
    if (this.level === 'none') return;
    this.#addKeyless();
    this.#addArguments();
    for (const type of call.lostTypes ?? []) this.#add({ kind: 'type', type }, 'key-unknown');
    if (this.level === 'list') {
      for (const type of this.#listedTypes()) this.#add({ kind: 'list', type }, 'list');
      for (const type of this.#deletedUnseen()) this.#add({ kind: 'type', type }, 'key-unknown');
    }
    if (this.level === 'type')
      for (const type of this.#wholeTypes()) this.#add({ kind: 'type', type }, 'type');
  }

  get all(): RuledPurge[] {
    const entities = [...this.#entities].flatMap(([type, purges]): RuledPurge[] =>
      purges.size > MAX_ENTITIES
        ? [{ purge: { kind: 'type', type }, rule: 'result' }]
        : [...purges.values()],
    );
    return [...entities, ...this.#purges.values()];
  }

  /**
   * Returns, as `Type.field`, the payload's entity fields that were not fetched and that no other
   * purge covers.
   */
  unidentifiedFields(): string[] {
    const { value } = this.call;
    const types = this.#types;
    const payload = this.#typeOf(value, this.#returned);
    if (this.level === 'none' || !isJsonObject(value) || !payload || !types.isPayload(payload))
      return [];
    if (resultKindOf(this.call.field, payload, types) === 'namespace') return [];
    const fetched = new Set(Object.keys(value).map(fieldNameOf));
    const named = this.all.flatMap(({ purge, rule }) =>
      rule !== 'result' && (purge.kind === 'entity' || purge.kind === 'type')
        ? this.index.namesOf(purge.type)
        : [],
    );
    const isUnnamed = ({ name }: GraphQLObjectType): boolean =>
      this.#isEntity(name) && !named.includes(name);
    return Object.values(payload.getFields())
      .filter((field) => !fetched.has(field.name) && types.returnedBy(field).some(isUnnamed))
      .map((field) => `${payload.name}.${field.name}`);
  }

  #addObjects(
    value: Json | undefined,
    declared: GraphQLNamedType | undefined,
    hasOwner: boolean,
  ): void {
    if (isJsonList(value)) for (const item of value) this.#addObjects(item, declared, hasOwner);
    if (!isJsonObject(value)) return;
    const type = this.#typeOf(value, declared);
    if (!type) {
      const possible = this.level === 'none' ? [] : this.#types.possibleTypes(declared);
      for (const { name } of possible)
        if (this.#isEntity(name)) this.#add({ kind: 'type', type: name }, 'key-unknown');
      return;
    }

    const isRoot = this.#types.isRoot(type);
    if (!isRoot && this.level !== 'none') this.#addObject(type.name, value, hasOwner);
    for (const [key, inner] of Object.entries(value)) {
      const field = type.getFields()[fieldNameOf(key)];
      if (!field) continue;
      // The client has now seen a newer value of this root field than its entries hold.
      if (isRoot) this.#add({ kind: 'root_field', field: field.name }, 'root-field-in-payload');
      this.#addObjects(inner, getNamedType(field.type), hasOwner || this.#isEntity(type.name));
    }
  }

  #addObject(type: string, object: JsonObject, hasOwner: boolean): void {
    if (!this.#types.names.isCacheable(type)) return;
    const hasIdentity = this.#types.hasIdentity(type);
    if (!hasIdentity) this.#keyless.add(type);
    if (!hasIdentity && hasOwner) return;
    const keys = this.#types.keyValuesOf(type, object);
    // The item holds every key field, as another subgraph may know the object by any of them.
    if (keys.length > 0) this.#addEntity(type, Object.assign({}, ...keys) as JsonObject, 'result');
    else if (hasIdentity) this.#add({ kind: 'type', type }, 'key-unknown');
  }

  /**
   * An object with no key is purged with the entity that holds it, or else with the root fields
   * that return it.
   */
  #addKeyless(): void {
    const types = this.#types;
    const returned = types.possibleTypes(this.#returned);
    const inPayload = returned
      .filter((type) => types.isPayload(type))
      .flatMap((type) =>
        Object.values(type.getFields()).flatMap((field) => types.returnedBy(field)),
      );
    const own = [...returned.map(({ name }) => name), ...this.#name.subjects];
    for (const type of new Set([...this.#keyless, ...inPayload.map(({ name }) => name), ...own])) {
      if (this.index.hasIdentity(type) && !this.#keyless.has(type)) continue;
      // The mutation's own subject is also looked for in wrappers, such as `viewer { settings }`.
      for (const field of this.index.rootFieldsHolding(type, own.includes(type))) {
        this.#add({ kind: 'root_field', field }, 'no-key');
      }
    }
  }

  #addArguments(): void {
    const { index } = this;
    const { subjects, mentioned } = this.#name;
    const held = this.#heldTypes();
    const candidates = this.#payloadHas(subjects) ? mentioned : [...mentioned, ...held];
    const objectTypes = [...new Set(candidates.flatMap((type) => index.keyedTypesOf(type)))];
    const named = namedByArguments(this.call.args, objectTypes, index);
    // `setAttribute(productId, key)` changes one product, and not every attribute with that key.
    const hasOwner = this.#entities.size > 0 || named.some(({ type }) => index.hasIdentity(type));
    for (const { type, key } of named) {
      if (hasOwner && !index.hasIdentity(type)) continue;
      if (key) this.#addEntity(type, key, 'arguments');
      else if (!this.#entities.has(type)) this.#add({ kind: 'type', type }, 'key-unknown');
    }
  }

  /** Returns the types that have gained or lost an object, whose lists are therefore purged. */
  #listedTypes(): string[] {
    const { subjects } = this.#name;
    const returned = this.#types.possibleTypes(this.#returned);
    // What the payload of a deletion holds has usually survived it.
    const holdsSurvivors =
      this.#name.verb === 'delete' && returned.every((type) => this.#types.isPayload(type));
    const isSettled = this.#payloadHas(subjects) || (subjects.length > 0 && holdsSurvivors);
    const shown = this.#typesShownBy(this.call.value, this.#returned);
    const others = isSettled ? [] : this.#wholeTypes().filter((type) => shown.includes(type));
    const listed = [...subjects, ...others].filter((type) => !this.#goesWithOwner(type));
    // Format 1 tagged a list of edges or of keyless objects only by the entities that they hold.
    const { schema } = this.#types.subgraph;
    const held = listed
      .flatMap((name) => this.#types.possibleTypes(schema.getType(name)))
      .flatMap((type) => this.#types.unwrap(type))
      .filter(({ name }) => this.#isEntity(name));
    return [...new Set([...listed, ...held.map(({ name }) => name)])];
  }

  /**
   * True if objects of the type have no key and belong to entities that are already purged, so that
   * their lists need no purge. `addAttribute(productId)` changes no other product's attributes.
   */
  #goesWithOwner(type: string): boolean {
    const object = this.#types.subgraph.schema.getType(type);
    if (!isObjectType(object) || this.index.hasIdentity(type)) return false;
    const parents = this.index.parentsOf(type);
    return (
      parents.length > 0 &&
      parents.every((parent) => this.#entities.has(parent)) &&
      !this.#types.unwrap(object).some(({ name }) => this.#isEntity(name))
    );
  }

  /**
   * Returns the types in the result. Unlike `#heldTypes`, it counts an abstract field only as the
   * types that it returned.
   */
  #typesShownBy(value: Json | undefined, declared: GraphQLNamedType | undefined): string[] {
    const types = this.#types;
    if (!declared) return [];
    if (isJsonList(value) && value.length > 0)
      return value.flatMap((item) => this.#typesShownBy(item, declared));
    const type = isJsonObject(value) ? this.#typeOf(value, declared) : undefined;
    if (!type || !isJsonObject(value)) return types.unwrap(declared).map(({ name }) => name);
    if (!types.isWrapper(type)) return [type.name];
    const byName = new Map(Object.entries(value).map(([key, inner]) => [fieldNameOf(key), inner]));
    const below = Object.values(type.getFields()).flatMap((field) =>
      this.#typesShownBy(byName.get(field.name), getNamedType(field.type)),
    );
    return [type.name, ...below];
  }

  /**
   * Returns the types that have lost an object which nothing identifies, as after
   * `deletePost(slug)`.
   */
  #deletedUnseen(): string[] {
    const { verb, subjects, dependents } = this.#name;
    if (verb !== 'delete') return [];
    const listed = [...this.#purges.values()].filter(({ rule }) => rule === 'invalidate');
    if (listed.length > 0) return [];
    return subjects.filter((subject) => {
      const keyed = this.index.keyedTypesOf(subject).filter((t) => this.index.hasIdentity(t));
      const rules = keyed.flatMap((type) => [...(this.#entities.get(type)?.values() ?? [])]);
      const isSeen = ({ rule }: RuledPurge): boolean =>
        rule === 'result' || !dependents.includes(subject);
      return keyed.length > 0 && !rules.some(isSeen);
    });
  }

  #wholeTypes(): string[] {
    const returned = this.#types.possibleTypes(this.#returned).map(({ name }) => name);
    const names = [
      ...returned,
      ...this.#heldTypes().filter((name) => this.#isEntity(name)),
      ...this.#name.subjects,
    ];
    return [...new Set(names)].filter((name) => this.#types.names.isCacheable(name));
  }

  #heldTypes(): string[] {
    return this.#returned ? this.#types.unwrap(this.#returned).map(({ name }) => name) : [];
  }

  #payloadHas(types: readonly string[]): boolean {
    const held = this.#heldTypes();
    return types.some((type) => this.index.namesOf(type).some((name) => held.includes(name)));
  }

  #isEntity(type: string): boolean {
    return this.#types.hasIdentity(type) && this.#types.names.isCacheable(type);
  }

  #typeOf(
    value: Json | undefined,
    declared: GraphQLNamedType | undefined,
  ): GraphQLObjectType | undefined {
    const given = isJsonObject(value) ? value.__typename : undefined;
    if (!declared || this.#types.possibleTypes(declared).length === 0) return undefined;
    const type = typeof given === 'string' ? this.#types.subgraph.schema.getType(given) : declared;
    return isObjectType(type) ? type : undefined;
  }

  #addEntity(type: string, key: JsonObject, rule: PurgeRule): void {
    const purges = this.#entities.get(type) ?? new Map<string, RuledPurge>();
    this.#entities.set(type, purges);
    const names = Object.entries(key).map(([name, value]) => name + canonicalKey(value));
    const name = canonicalKey(key);
    if (purges.size > MAX_ENTITIES || purges.has(name)) return;
    // The result may show this object with more keys, and purging by fewer would reach more entries.
    if (rule === 'arguments' && names.every((part) => this.#keyParts.has(type + part))) return;
    if (rule === 'result') for (const part of names) this.#keyParts.add(type + part);
    purges.set(name, { purge: { kind: 'entity', type, key }, rule });
  }

  #add(purge: Purge, rule: PurgeRule): void {
    const name = JSON.stringify(purge);
    if (!this.#purges.has(name)) this.#purges.set(name, { purge, rule });
  }
}

/** A stored object names a field with its arguments. */
function fieldNameOf(key: string): string {
  return /^\w*/.exec(key)?.[0] ?? '';
}
