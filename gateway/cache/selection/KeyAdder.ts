import {
  type GraphQLNamedType,
  type GraphQLObjectType,
  isAbstractType,
  isInterfaceType,
  isObjectType,
  print,
} from 'graphql';
import type { FieldSet } from '../../supergraph/Supergraph.js';
import { mayAddPayloadField, resultKindOf } from '../mutation/payloads.js';
import { type FieldDefinition, isPlainLeaf, type ObjectTypes } from '../types/ObjectTypes.js';
import type { FieldItem, Item } from './Item.js';
import { fieldOf, type ItemBuilder } from './ItemBuilder.js';

type KeyField = FieldSet[number];

/** The response names in use at one path of the operation, over all fields that merge there. */
type Level = Map<string, { signature: string; readonly below: Level }>;

/** A selection set, with the type and the level that it stands at. */
interface Site {
  readonly items: Item[];
  readonly type: GraphQLNamedType | undefined;
  readonly level: Level;
}

const ALIAS_PREFIX = '_larder_';
/** Matches no field, so it marks a response name that two different fields already share. */
const CONFLICT = '';
const MAX_PAYLOAD_DEPTH = 2;

/**
 * Adds to a subgraph operation the fields that identify its objects, so that purges can find them.
 * It adds as little as it can, because a subgraph may limit, price or refuse any field.
 */
export class KeyAdder {
  addsFields = false;
  addsTypename = false;
  /** The names of the fields that have `echoesKey`. */
  readonly echoed = new Set<string>();
  #isMutation = false;

  constructor(
    private readonly types: ObjectTypes,
    private readonly builder: ItemBuilder,
  ) {}

  addToQuery(items: Item[], type: GraphQLNamedType | undefined): void {
    this.#identifyBelow(this.#open(items, type));
  }

  /** A mutation gets every key of each object, since other subgraphs may know it by any of them. */
  addToMutation(
    items: Item[],
    type: GraphQLNamedType | undefined,
    purgesResultOf: (field: string) => boolean,
  ): void {
    this.#isMutation = true;
    const top = this.#open(items, type);
    for (const item of objectFieldsIn(items)) {
      if (purgesResultOf(item.node.name.value)) this.#completePayload(item, top.level, 0);
    }
    this.#identifyBelow(top);
  }

  /** A representation already holds the key. The reply's own shows a wrong order, or a merged account. */
  addToEntities(items: Item[]): void {
    const top = this.#open(items, undefined);
    this.#identifyBelow(top);
    for (const item of items) {
      if (item.kind === 'field') continue;
      const site = { items: item.items, type: this.#typeNamed(item.type), level: top.level };
      const added = this.#addKeys(site, ({ name }) =>
        this.types.keysOf(name).flatMap((key) => key.filter((field) => !field.fields)),
      );
      for (const field of added) {
        const name = field.node.name.value;
        field.echoesKey = !this.types.isNamedKeyField(item.type ?? '', name);
        if (field.echoesKey) this.echoed.add(name);
      }
    }
  }

  #open(items: Item[], type: GraphQLNamedType | undefined): Site {
    const site: Site = { items, type, level: new Map() };
    this.#record(site);
    return site;
  }

  #record({ items, type, level }: Site): void {
    for (const item of items) {
      if (item.kind === 'fragment') {
        this.#record({ items: item.items, type: this.#typeNamed(item.type), level });
        continue;
      }
      const { name, arguments: given = [] } = item.node;
      const own = item.directives.filter((d) => !['skip', 'include'].includes(d.name.value));
      const signature = signatureOf(type, name.value) + [...given, ...own].map(print).join();
      const use = level.get(item.responseName) ?? { signature, below: new Map() as Level };
      if (use.signature !== signature) use.signature = CONFLICT;
      level.set(item.responseName, use);
      this.#record({ items: item.items, type: this.#typeNamed(item.type), level: use.below });
    }
  }

  /** The selection sets of the fields at a site, through its fragments. */
  #sitesBelow({ items, level }: Site): Site[] {
    return objectFieldsIn(items).map((item) => this.#siteOf(item, level));
  }

  #siteOf(item: FieldItem, level: Level): Site {
    const below = level.get(item.responseName)?.below ?? (new Map() as Level);
    return { items: item.items, type: this.#typeNamed(item.type), level: below };
  }

  #identifyBelow(parent: Site): void {
    for (const site of this.#sitesBelow(parent)) {
      this.#identifyBelow(site);
      this.#addKeys(site, (object) => this.#chooseKeyFields(site.items, object));
    }
  }

  #chooseKeyFields(items: readonly Item[], object: GraphQLObjectType): KeyField[] {
    const { types } = this;
    const { name } = object;
    const keys = types.keysOf(name);
    const isSelected = (key: FieldSet): boolean => this.#covers(items, object, key, () => false);
    const within = keys.filter((key) =>
      this.#covers(items, object, key, (field) => types.mayAddKeyField(name, field)),
    );
    const [first] = within;
    // Without a whole key, its scalars are still enough for the type's `@cacheTag`.
    if (!first)
      return types.subgraph.tagFormats.has(name) ? (keys[0] ?? []).filter((f) => !f.fields) : [];
    if (this.#isMutation) return within.flat();
    const named = within.filter((key) =>
      key.some((field) => types.isNamedKeyField(name, field.name)),
    );
    return [within.find(isSelected) ?? first, ...named].flat();
  }

  /** Whether each field of the key is selected, or passes `mayAdd`. */
  #covers(
    items: readonly Item[],
    object: GraphQLObjectType,
    key: FieldSet,
    mayAdd: (field: KeyField) => boolean,
  ): boolean {
    return key.every((field) => {
      const item = this.#selected(items, object, field.name);
      if (!item || !field.fields) return item !== undefined || mayAdd(field);
      const inner = this.#typeNamed(item.type);
      return (
        mayAdd(field) ||
        (isObjectType(inner) && this.#covers(item.items, inner, field.fields, mayAdd))
      );
    });
  }

  /** The plan's own field of that name, if it is sure to be fetched for objects of the type. */
  #selected(
    items: readonly Item[],
    object: GraphQLObjectType,
    name: string,
  ): FieldItem | undefined {
    for (const item of items) {
      if (item.directives.length > 0) continue;
      if (item.kind === 'field') {
        if (item.node.name.value === name && !item.node.arguments?.length) return item;
      } else if (this.types.possibleTypes(this.#typeNamed(item.type)).includes(object)) {
        const inner = this.#selected(item.items, object, name);
        if (inner) return inner;
      }
    }
    return undefined;
  }

  /** Returns the key fields that were not selected yet. */
  #addKeys(site: Site, choose: (object: GraphQLObjectType) => readonly KeyField[]): FieldItem[] {
    const added: FieldItem[] = [];
    this.#addTypename(site);
    for (const object of this.types.possibleTypes(site.type)) {
      for (const field of choose(object)) {
        const mayAdd = this.types.mayAddKeyField(object.name, field);
        const item = this.#addKeyField(site, object, field, mayAdd);
        if (item) added.push(item);
      }
    }
    return added;
  }

  #addKeyField(
    site: Site,
    object: GraphQLObjectType,
    field: KeyField,
    mayAdd = true,
  ): FieldItem | undefined {
    const selected = this.#selected(site.items, object, field.name);
    if (selected?.role === 'asked') selected.role = 'identifying';
    const item = selected ?? (mayAdd ? this.#add(site, object, field.name) : undefined);
    if (item && field.fields) {
      const below = this.#siteOf(item, site.level);
      this.#addTypename(below);
      for (const inner of this.types.possibleTypes(below.type)) {
        const own = field.fields.filter(({ name }) => fieldOf(inner, name));
        for (const each of own) this.#addKeyField(below, inner, each);
      }
    }
    return selected ? undefined : item;
  }

  #addTypename({ items, type }: Site): void {
    if (!isAbstractType(type)) return;
    const own = items.find((item) => item.head === '__typename');
    if (own?.kind === 'field' && own.role === 'asked') own.role = 'identifying';
    if (own) return;
    items.push(this.builder.hiddenField('__typename', '__typename', type));
    this.addsTypename = true;
  }

  /** Adds the entity fields of a payload that the client did not select, so that they are purged too. */
  #completePayload(parent: FieldItem, level: Level, depth: number): void {
    const { types } = this;
    const site = this.#siteOf(parent, level);
    for (const payload of types.possibleTypes(site.type)) {
      const kind = resultKindOf(parent.node.name.value, payload, types);
      if (kind === 'namespace') {
        for (const item of objectFieldsIn(site.items)) this.#completePayload(item, site.level, 0);
        continue;
      }
      if (!isPayloadAt(depth, payload, types)) continue;
      for (const field of Object.values(payload.getFields())) {
        if (!leadsToEntity(field, depth, types)) continue;
        const item =
          this.#selected(site.items, payload, field.name) ??
          (mayAddPayloadField(field, kind) ? this.#add(site, payload, field.name) : undefined);
        if (item) this.#completePayload(item, site.level, depth + 1);
      }
    }
  }

  /** Selects an interface's own field once, and any other in a fragment on its type. */
  #add({ items, type, level }: Site, object: GraphQLObjectType, name: string): FieldItem {
    const isShared = isInterfaceType(type) && isPlainLeaf(fieldOf(type, name));
    const parent = isShared ? type : object;
    const signature = signatureOf(parent, name);
    let alias = name;
    for (let count = 1; (level.get(alias)?.signature ?? signature) !== signature; count++) {
      alias = `${ALIAS_PREFIX}${name}${count > 1 ? count : ''}`;
    }
    if (!level.has(alias)) level.set(alias, { signature, below: new Map() });
    this.addsFields = true;
    const field = this.builder.hiddenField(name, alias, parent);
    items.push(parent === type ? field : this.builder.fragmentOn(object, [field]));
    return field;
  }

  #typeNamed(name: string | undefined): GraphQLNamedType | undefined {
    return name === undefined ? undefined : this.types.subgraph.schema.getType(name);
  }
}

/** Two fields may share a response name only if this is equal, as their types must agree too. */
function signatureOf(parent: GraphQLNamedType | undefined, name: string): string {
  return `${name}:${String(fieldOf(parent, name)?.type)}`;
}

/** Below the mutation's own type, only an edge or a type that no query returns counts as a payload. */
function isPayloadAt(depth: number, type: GraphQLObjectType, types: ObjectTypes): boolean {
  if (depth > MAX_PAYLOAD_DEPTH || types.isConnection(type)) return false;
  if (types.isEdge(type)) return true;
  return types.isPayload(type) && (depth === 0 || !types.names.isCacheable(type.name));
}

function leadsToEntity(field: FieldDefinition, depth: number, types: ObjectTypes): boolean {
  return types.returnedBy(field).some((type) => {
    if (types.hasIdentity(type.name) && types.names.isCacheable(type.name)) return true;
    const fields = isPayloadAt(depth + 1, type, types) ? Object.values(type.getFields()) : [];
    return fields.some((inner) => leadsToEntity(inner, depth + 1, types));
  });
}

/** The fields with a selection set of their own, through fragments. */
function objectFieldsIn(items: readonly Item[]): FieldItem[] {
  return items.flatMap((item) => {
    if (item.kind === 'fragment') return objectFieldsIn(item.items);
    return item.isLeaf ? [] : item;
  });
}
