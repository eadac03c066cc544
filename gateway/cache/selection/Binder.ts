import {
  coerceInputValue,
  type DirectiveNode,
  getArgumentValues,
  getNamedType,
  getNullableType,
  type GraphQLField,
  type GraphQLNamedType,
  isAbstractType,
  isInputType,
  isListType,
  isNonNullType,
  isObjectType,
  type OperationDefinitionNode,
  print,
  typeFromAST,
  valueFromAST,
  valueFromASTUntyped,
} from 'graphql';
import type { LRUCache } from 'lru-cache';
import type { Json, JsonObject } from '../../request/json.js';
import { fieldKey } from '../entry/keys.js';
import type { FieldItem, Item } from './Item.js';
import { variablesOf } from './ItemBuilder.js';
import type { ObjectTypes } from './ObjectTypes.js';
import { type Field, Selection } from './Selection.js';

/** A place in a document at which objects are selected from. */
export interface BindTarget {
  readonly id: string;
  readonly type: GraphQLNamedType | undefined;
  readonly items: readonly Item[];
  /** The variables that the selection depends on. */
  readonly variables: readonly string[];
}

interface BinderOptions {
  readonly types: ObjectTypes;
  readonly definition: OperationDefinitionNode;
  readonly hiddenPrefix: string;
  /** Shared by all documents, and bounded. */
  readonly selections: LRUCache<string, Selection>;
}

/** Items with one response name, and the directives of the fragments and operation around them. */
interface Group {
  readonly items: [FieldItem, ...FieldItem[]];
  readonly directives: Set<string>;
}

/** A number too long for a double: two different ones may coerce to the same value. */
const LONG_NUMBER = /[\s:[]-?\d[\d.]{15}/;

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

  bind(target: BindTarget, given: JsonObject): Selection {
    const names = this.#namesOf(target);
    const kept = names.length === 0 ? this.#constant : this.options.selections;
    // A variable that is absent is not one that is null.
    const name =
      names.length === 0
        ? target.id
        : `${this.#id}:${target.id}:${names.map((n) => JSON.stringify(given[n])).join()}`;
    let selection = kept.get(name);
    if (!selection) {
      selection = this.bindOnce(target, given);
      kept.set(name, selection);
    }
    return selection;
  }

  bindOnce(target: BindTarget, given: JsonObject): Selection {
    const { types, hiddenPrefix, definition } = this.options;
    const variables = this.#coerce(this.#namesOf(target), given);
    return new Selection(types, target.type, `${hiddenPrefix}type`, (typename) => {
      const groups = new Map<string, Group>();
      const around = spellDirectives(definition.directives ?? [], variables);
      this.#group(target.items, { typename, variables, groups }, around);
      return [...groups.values()].map((group) => this.#field(typename, group, variables));
    });
  }

  #namesOf(target: BindTarget): readonly string[] {
    const extra = this.#operationVariables;
    return extra.length === 0 ? target.variables : [...target.variables, ...extra];
  }

  #coerce(names: readonly string[], given: JsonObject): JsonObject {
    const { definition, types } = this.options;
    const coerced = Object.create(null) as Record<string, Json>;
    for (const { variable, type: typeNode, defaultValue } of definition.variableDefinitions ?? []) {
      const name = variable.name.value;
      if (!names.includes(name)) continue;
      const type = typeFromAST(types.subgraph.schema, typeNode);
      const sent = Object.hasOwn(given, name) ? given[name] : undefined;
      let value: unknown = sent;
      if (isInputType(type) && sent === undefined) value = valueFromAST(defaultValue, type);
      // Refusing a value is the subgraph's business: here it only has to keep its own key.
      else if (isInputType(type)) value = orElse(() => coerceInputValue(sent, type), sent);
      if (value !== undefined) coerced[name] = value as Json;
    }
    return coerced;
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

  #field(typename: string, { items, directives }: Group, variables: JsonObject): Field {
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
    };
    const literal = LONG_NUMBER.test(first.head) ? first.node.arguments?.map(print).join() : '';
    return {
      name,
      responseName: first.responseName,
      key:
        name === '__typename'
          ? name
          : fieldKey(name, args, (literal ?? '') + [...directives].join('')),
      args,
      items,
      isHidden,
      isList: isListType(getNullableType(definition?.type)),
      isNonNull: isNonNullType(definition?.type),
      requires: subgraph.requires.get(`${typename}.${name}`),
      selection: first.items.length > 0 ? this.bind(target, variables) : undefined,
    };
  }
}

function argumentsOf(
  definition: GraphQLField<unknown, unknown> | undefined,
  item: FieldItem,
  variables: JsonObject,
): JsonObject {
  const coerced =
    definition && orElse(() => getArgumentValues(definition, item.node, variables), undefined);
  return (coerced as JsonObject | undefined) ?? untypedArguments(item.node, variables);
}

function untypedArguments(
  node: Pick<DirectiveNode, 'arguments'>,
  variables: JsonObject,
): JsonObject {
  return Object.fromEntries(
    (node.arguments ?? []).map(({ name, value }) => [
      name.value,
      valueFromASTUntyped(value, variables),
    ]),
  ) as JsonObject;
}

function includes(directive: DirectiveNode, variables: JsonObject): boolean {
  const name = directive.name.value;
  if (name !== 'skip' && name !== 'include') return true;
  return (untypedArguments(directive, variables).if === true) === (name === 'include');
}

/** A subgraph's own directives may change a value, so they are part of the field's key. */
function spellDirectives(directives: readonly DirectiveNode[], variables: JsonObject): string {
  return directives
    .filter(({ name }) => name.value !== 'skip' && name.value !== 'include')
    .map((node) => `@${node.name.value}${JSON.stringify(untypedArguments(node, variables))}`)
    .join('');
}

function orElse<Value>(attempt: () => Value, fallback: Value): Value {
  try {
    return attempt();
  } catch {
    return fallback;
  }
}
