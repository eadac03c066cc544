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
import { fieldOf, type NodeBuilder, type ParsedField, type ParsedNode } from './ParsedNode.js';

type KeyField = FieldSet[number];

/**
 * The response names that are taken at one path of the operation, by any of the fields that merge
 * there.
 */
type Level = Map<string, { signature: string; readonly below: Level }>;

/** A selection set, with the type and the level that it stands at. */
interface Site {
  readonly nodes: ParsedNode[];
  readonly type: GraphQLNamedType | undefined;
  readonly level: Level;
}

const ALIAS_PREFIX = '_larder_';
/**
 * This signature matches no field, so it marks a response name that two different fields already
 * share.
 */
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
    private readonly builder: NodeBuilder,
  ) {}

  addToQuery(nodes: ParsedNode[], type: GraphQLNamedType | undefined): void {
    this.#identifyBelow(this.#open(nodes, type));
  }

  /** A mutation gets every key of each object, since other subgraphs may know it by any of them. */
  addToMutation(
    nodes: ParsedNode[],
    type: GraphQLNamedType | undefined,
    purgesResultOf: (field: string) => boolean,
  ): void {
    this.#isMutation = true;
    const top = this.#open(nodes, type);
    for (const node of objectFieldsIn(nodes)) {
      if (purgesResultOf(node.astNode.name.value)) this.#completePayload(node, top.level, 0);
    }
    this.#identifyBelow(top);
  }

  /**
   * Entities are asked for their keys although the representations hold them. The keys in the
   * response reveal a wrong order, or an entity that now has another key.
   */
  addToEntities(nodes: ParsedNode[]): void {
    const top = this.#open(nodes, undefined);
    this.#identifyBelow(top);
    for (const node of nodes) {
      if (node.kind === 'field') continue;
      const site = { nodes: node.nodes, type: this.#typeNamed(node.type), level: top.level };
      const added = this.#addKeys(site, ({ name }) =>
        this.types.keysOf(name).flatMap((key) => key.filter((field) => !field.fields)),
      );
      for (const field of added) {
        const name = field.astNode.name.value;
        field.echoesKey = !this.types.isNamedKeyField(node.type ?? '', name);
        if (field.echoesKey) this.echoed.add(name);
      }
    }
  }

  #open(nodes: ParsedNode[], type: GraphQLNamedType | undefined): Site {
    const site: Site = { nodes, type, level: new Map() };
    this.#record(site);
    return site;
  }

  #record({ nodes, type, level }: Site): void {
    for (const node of nodes) {
      if (node.kind === 'fragment') {
        this.#record({ nodes: node.nodes, type: this.#typeNamed(node.type), level });
        continue;
      }
      const { name, arguments: given = [] } = node.astNode;
      const own = node.directives.filter((d) => !['skip', 'include'].includes(d.name.value));
      const signature = signatureOf(type, name.value) + [...given, ...own].map(print).join();
      const use = level.get(node.responseName) ?? { signature, below: new Map() as Level };
      if (use.signature !== signature) use.signature = CONFLICT;
      level.set(node.responseName, use);
      this.#record({ nodes: node.nodes, type: this.#typeNamed(node.type), level: use.below });
    }
  }

  /** Returns the selection sets of the fields in a selection set, looking through its fragments. */
  #sitesBelow({ nodes, level }: Site): Site[] {
    return objectFieldsIn(nodes).map((node) => this.#siteOf(node, level));
  }

  #siteOf(node: ParsedField, level: Level): Site {
    const below = level.get(node.responseName)?.below ?? (new Map() as Level);
    return { nodes: node.nodes, type: this.#typeNamed(node.type), level: below };
  }

  #identifyBelow(parent: Site): void {
    for (const site of this.#sitesBelow(parent)) {
      this.#identifyBelow(site);
      this.#addKeys(site, (object) => this.#chooseKeyFields(site.nodes, object));
    }
  }

  #chooseKeyFields(nodes: readonly ParsedNode[], object: GraphQLObjectType): KeyField[] {
    const { types } = this;
    const { name } = object;
    const keys = types.keysOf(name);
    const isSelected = (key: FieldSet): boolean => this.#covers(nodes, object, key, () => false);
    const within = keys.filter((key) =>
      this.#covers(nodes, object, key, (field) => types.mayAddKeyField(name, field)),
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

  /** True if each field of the key is selected or passes `mayAdd`. */
  #covers(
    nodes: readonly ParsedNode[],
    object: GraphQLObjectType,
    key: FieldSet,
    mayAdd: (field: KeyField) => boolean,
  ): boolean {
    return key.every((field) => {
      const node = this.#selected(nodes, object, field.name);
      if (!node || !field.fields) return node !== undefined || mayAdd(field);
      const inner = this.#typeNamed(node.type);
      return (
        mayAdd(field) ||
        (isObjectType(inner) && this.#covers(node.nodes, inner, field.fields, mayAdd))
      );
    });
  }

  /**
   * Returns the plan's own field of that name, if it is sure to be fetched for objects of the type.
   */
  #selected(
    nodes: readonly ParsedNode[],
    object: GraphQLObjectType,
    name: string,
  ): ParsedField | undefined {
    for (const node of nodes) {
      if (node.directives.length > 0) continue;
      if (node.kind === 'field') {
        if (node.astNode.name.value === name && !node.astNode.arguments?.length) return node;
      } else if (this.types.possibleTypes(this.#typeNamed(node.type)).includes(object)) {
        const inner = this.#selected(node.nodes, object, name);
        if (inner) return inner;
      }
    }
    return undefined;
  }

  /** Returns the key fields that were not selected yet. */
  #addKeys(site: Site, choose: (object: GraphQLObjectType) => readonly KeyField[]): ParsedField[] {
    const added: ParsedField[] = [];
    this.#addTypename(site);
    for (const object of this.types.possibleTypes(site.type)) {
      for (const field of choose(object)) {
        const mayAdd = this.types.mayAddKeyField(object.name, field);
        const node = this.#addKeyField(site, object, field, mayAdd);
        if (node) added.push(node);
      }
    }
    return added;
  }

  #addKeyField(
    site: Site,
    object: GraphQLObjectType,
    field: KeyField,
    mayAdd = true,
  ): ParsedField | undefined {
    const selected = this.#selected(site.nodes, object, field.name);
    if (selected?.role === 'asked') selected.role = 'identifying';
    const node = selected ?? (mayAdd ? this.#add(site, object, field.name) : undefined);
    if (node && field.fields) {
      const below = this.#siteOf(node, site.level);
      this.#addTypename(below);
      for (const inner of this.types.possibleTypes(below.type)) {
        const own = field.fields.filter(({ name }) => fieldOf(inner, name));
        for (const each of own) this.#addKeyField(below, inner, each);
      }
    }
    return selected ? undefined : node;
  }

  #addTypename({ nodes, type }: Site): void {
    if (!isAbstractType(type)) return;
    const own = nodes.find((node) => node.head === '__typename');
    if (own?.kind === 'field' && own.role === 'asked') own.role = 'identifying';
    if (own) return;
    nodes.push(this.builder.addedField('__typename', '__typename', type));
    this.addsTypename = true;
  }

  /** Adds the entity fields of a payload that the client did not select, so that they are purged too. */
  #completePayload(parent: ParsedField, level: Level, depth: number): void {
    const { types } = this;
    const site = this.#siteOf(parent, level);
    for (const payload of types.possibleTypes(site.type)) {
      const kind = resultKindOf(parent.astNode.name.value, payload, types);
      if (kind === 'namespace') {
        for (const node of objectFieldsIn(site.nodes)) this.#completePayload(node, site.level, 0);
        continue;
      }
      if (!isPayloadAt(depth, payload, types)) continue;
      for (const field of Object.values(payload.getFields())) {
        if (!leadsToEntity(field, depth, types)) continue;
        const node =
          this.#selected(site.nodes, payload, field.name) ??
          (mayAddPayloadField(field, kind) ? this.#add(site, payload, field.name) : undefined);
        if (node) this.#completePayload(node, site.level, depth + 1);
      }
    }
  }

  /** Selects an interface's own field once, and any other in a fragment on its type. */
  #add({ nodes, type, level }: Site, object: GraphQLObjectType, name: string): ParsedField {
    const isShared = isInterfaceType(type) && isPlainLeaf(fieldOf(type, name));
    const parent = isShared ? type : object;
    const signature = signatureOf(parent, name);
    let alias = name;
    for (let count = 1; (level.get(alias)?.signature ?? signature) !== signature; count++) {
      alias = `${ALIAS_PREFIX}${name}${count > 1 ? count : ''}`;
    }
    if (!level.has(alias)) level.set(alias, { signature, below: new Map() });
    this.addsFields = true;
    const field = this.builder.addedField(name, alias, parent);
    nodes.push(parent === type ? field : this.builder.fragmentOn(object, [field]));
    return field;
  }

  #typeNamed(name: string | undefined): GraphQLNamedType | undefined {
    return name === undefined ? undefined : this.types.subgraph.schema.getType(name);
  }
}

/**
 * Two fields may share a response name only if their signatures are equal, as their types must
 * agree.
 */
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
function objectFieldsIn(nodes: readonly ParsedNode[]): ParsedField[] {
  return nodes.flatMap((node) => {
    if (node.kind === 'fragment') return objectFieldsIn(node.nodes);
    return node.isLeaf ? [] : node;
  });
}
