import {
  getNamedType,
  getNullableType,
  type GraphQLNamedType,
  isAbstractType,
  isListType,
  isNonNullType,
  isObjectType,
  type OperationDefinitionNode,
} from 'graphql';
import type { LRUCache } from 'lru-cache';
import { variableValues, WITH_DEFAULTS } from '../../request/inputValues.js';
import type { JsonObject } from '../../request/json.js';
import { fieldKey } from '../entry/keys.js';
import { argumentsOf, includes, spellDirectives } from './argumentValues.js';
import { countBoundFields, type FieldItem, type Item } from './Item.js';
import { variablesOf } from './ItemBuilder.js';
import type { ObjectTypes } from '../types/ObjectTypes.js';
import { type Field, Selection } from './Selection.js';

/** A place in a document at which objects are selected from. */
export interface BindTarget {
  readonly id: string;
  readonly type: GraphQLNamedType | undefined;
  readonly items: readonly Item[];
  /** The variables that the selection depends on. */
  readonly variables: readonly string[];
  /** Its items are those of several fields, which conditions can combine in very many ways. */
  readonly isMerged?: boolean;
}

interface BinderOptions {
  readonly types: ObjectTypes;
  readonly definition: OperationDefinitionNode;
  readonly showsAddedKeys: boolean;
  /** By variable, as `countUses` gives them. */
  readonly uses: ReadonlyMap<string, number>;
  /** Shared by all documents, and bounded in bytes. */
  readonly selections: LRUCache<string, Selection>;
}

/** Items with one response name, and the directives of the fragments and operation around them. */
interface Group {
  readonly items: [FieldItem, ...FieldItem[]];
  readonly directives: Set<string>;
}

/** The values of a target's variables. */
interface Spelling {
  readonly text: string;
  /** Their characters, counted at each use. */
  readonly weight: number;
}

/** Each use of a variable is spelt into a key, so a small request could otherwise take gigabytes. */
const MAX_WEIGHT = 32_000_000;
const SELECTION_BYTES = { fixed: 2000, perField: 250, perWeight: 8 };

let nextId = 0;

/**
 * Applies variables to one document. A selection is kept by the values of just the variables below
 * it, so `user(id: $id) { ... }` collects its fields once and not once for each user.
 */
export class Binder {
  readonly #id = nextId++;
  readonly #constant = new Map<string, Selection>();
  readonly #operationVariables: readonly string[];

  constructor(private readonly options: BinderOptions) {
    this.#operationVariables = options.definition.directives?.flatMap(variablesOf) ?? [];
  }

  /** Gives nothing if the variables are too large for the number of their uses. */
  bind(target: BindTarget, given: JsonObject, keeps: boolean): Selection | undefined {
    const spelling = this.#spell(target, given, MAX_WEIGHT);
    if (spelling.weight > MAX_WEIGHT) return undefined;
    return keeps ? this.#kept(target, given, spelling) : this.#make(target, given);
  }

  #spell(target: BindTarget, given: JsonObject, maxWeight = Infinity): Spelling {
    let [text, weight] = ['', 0];
    for (const name of this.#namesOf(target)) {
      // A variable that is absent is not one that is null.
      const value = `${JSON.stringify(given[name])},`;
      text += value;
      weight += value.length * (this.options.uses.get(name) ?? 1);
      if (weight > maxWeight) break;
    }
    return { text, weight };
  }

  #kept(target: BindTarget, given: JsonObject, { text, weight }: Spelling): Selection {
    const isConstant = text === '' && !target.isMerged;
    const name = isConstant ? target.id : `${this.#id}:${target.id}:${text}`;
    let selection = (isConstant ? this.#constant : this.options.selections).get(name);
    if (selection) return selection;
    selection = this.#make(target, given);
    if (isConstant) this.#constant.set(name, selection);
    else {
      const { fixed, perField, perWeight } = SELECTION_BYTES;
      const size = fixed + countBoundFields(target.items) * perField + weight * perWeight;
      this.options.selections.set(name, selection, { size });
    }
    return selection;
  }

  #make(target: BindTarget, given: JsonObject): Selection {
    const { types, showsAddedKeys, definition } = this.options;
    const variables = this.#coerce(this.#namesOf(target), given);
    // The possible types share these even if `selections` drops them, or each level would multiply.
    const below = new Map<string, Selection>();
    const bindBelow = (inner: BindTarget): Selection => {
      const selection =
        below.get(inner.id) ?? this.#kept(inner, variables, this.#spell(inner, variables));
      below.set(inner.id, selection);
      return selection;
    };
    return new Selection(types, target.type, showsAddedKeys, (typename) => {
      const groups = new Map<string, Group>();
      const around = spellDirectives(definition.directives ?? [], variables);
      this.#group(target.items, { typename, variables, groups }, around);
      return [...groups.values()].map((g) => this.#field(typename, g, variables, bindBelow));
    });
  }

  #namesOf(target: BindTarget): readonly string[] {
    const extra = this.#operationVariables;
    return extra.length === 0 ? target.variables : [...target.variables, ...extra];
  }

  #coerce(names: readonly string[], given: JsonObject): JsonObject {
    const { definition, types } = this.options;
    const used = (definition.variableDefinitions ?? []).filter(({ variable }) =>
      names.includes(variable.name.value),
    );
    return variableValues(types.subgraph.schema, used, given, WITH_DEFAULTS);
  }

  /** CollectFields of the GraphQL specification. */
  #group(
    items: readonly Item[],
    into: { typename: string; variables: JsonObject; groups: Map<string, Group> },
    around: string,
  ): void {
    for (const item of items) {
      if (!item.directives.every((directive) => includes(directive, into.variables))) continue;
      const directives = around + spellDirectives(item.directives, into.variables);
      if (item.kind === 'fragment') {
        if (this.#applies(item.type, into.typename)) this.#group(item.items, into, directives);
        continue;
      }
      const group = into.groups.get(item.responseName);
      group?.items.push(item);
      group?.directives.add(directives);
      if (!group)
        into.groups.set(item.responseName, { items: [item], directives: new Set([directives]) });
    }
  }

  #applies(condition: string | undefined, typename: string): boolean {
    if (condition === undefined || condition === typename) return true;
    const { schema } = this.options.types.subgraph;
    const [outer, inner] = [schema.getType(condition), schema.getType(typename)];
    return isAbstractType(outer) && isObjectType(inner) && schema.isSubType(outer, inner);
  }

  #field(
    typename: string,
    { items, directives }: Group,
    variables: JsonObject,
    bindBelow: (target: BindTarget) => Selection,
  ): Field {
    const { subgraph } = this.options.types;
    const [first] = items;
    const name = first.node.name.value;
    const parent = subgraph.schema.getType(typename);
    const definition = isObjectType(parent) ? parent.getFields()[name] : undefined;
    const args = argumentsOf(definition, first, variables);
    const isHidden = items.every((item) => item.role === 'hidden');
    const target: BindTarget = {
      id: `${items.map((item) => item.id).join('+')}:${getNamedType(definition?.type)?.name ?? ''}`,
      type: getNamedType(definition?.type),
      items: items.flatMap((item) => item.items),
      variables: [...new Set(items.flatMap((item) => item.variablesBelow))],
      isMerged: items.length > 1,
    };
    return {
      name,
      responseName: first.responseName,
      key: name === '__typename' ? name : fieldKey(name, args, [...directives].join('')),
      args,
      items,
      isHidden,
      isList: isListType(getNullableType(definition?.type)),
      isNonNull: isNonNullType(definition?.type),
      requires: subgraph.requires.get(`${typename}.${name}`),
      selection: first.isLeaf ? undefined : bindBelow(target),
    };
  }
}
