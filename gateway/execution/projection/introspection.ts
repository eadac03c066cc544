import {
  __InputValue,
  defaultFieldResolver,
  getArgumentValues,
  getNamedType,
  GraphQLError,
  type GraphQLResolveInfo,
  type GraphQLSchema,
  isLeafType,
} from 'graphql';
import type { InputValue } from '../../request/inputValues.js';
import type { JsonObject } from '../../request/json.js';
import { RequestError } from '../../request/RequestError.js';
import { printDefault } from '../../supergraph/printDefault.js';
import type { ClientSelection } from '../canonical/ClientSelection.js';

/** The usual introspection query selects about 220 fields. */
const MAX_FIELDS = 1000;
/**
 * Each of these lists multiplies the response by the size of a type, and they can nest in cycles.
 */
const MULTIPLYING = new Set(['fields', 'inputFields', 'interfaces', 'possibleTypes']);
const MAX_MULTIPLYING_DEPTH = 2;

export function isIntrospection({ definition: { name } }: ClientSelection): boolean {
  return name === '__schema' || name === '__type';
}

/**
 * Returns whether the operation introspects. That runs on the main thread, so its size is limited
 * here.
 * @throws RequestError
 */
export function checkIntrospection(
  selections: readonly ClientSelection[],
  allowsDeep = false,
): boolean {
  let count = 0;
  const check = (level: readonly ClientSelection[], depth: number | undefined): void => {
    for (const field of level) {
      let below = isIntrospection(field) ? 0 : depth;
      if (below !== undefined) {
        if (MULTIPLYING.has(field.definition.name)) below++;
        if (below > MAX_MULTIPLYING_DEPTH && !allowsDeep)
          refuse('Maximum introspection depth exceeded.');
        if (++count > MAX_FIELDS) refuse(`Introspection may select ${MAX_FIELDS} fields at most.`);
      }
      if (field.selections.length > 0) check(field.selections, below);
    }
  };
  check(selections, undefined);
  return count > 0;
}

function refuse(message: string): never {
  throw RequestError.of('graphql', 'INTROSPECTION_TOO_LARGE', message);
}

/** Returns a function that answers each of one response's introspection fields only once. */
export function introspector(
  schema: GraphQLSchema,
  variables: JsonObject,
): (field: { readonly selection: ClientSelection }) => string | undefined {
  const answers = new Map<ClientSelection, string | undefined>();
  return ({ selection }) => {
    if (!answers.has(selection)) answers.set(selection, introspect(schema, selection, variables));
    return answers.get(selection);
  };
}

/**
 * Returns the JSON text of one `__schema` or `__type`, or nothing if its arguments are invalid. It
 * calls the resolvers of graphql-js itself, because the one for `defaultValue` has to be replaced.
 */
function introspect(
  schema: GraphQLSchema,
  root: ClientSelection,
  variables: JsonObject,
): string | undefined {
  const defaultValueField = __InputValue.getFields().defaultValue;

  function resolve(source: unknown, selection: ClientSelection): unknown {
    const { definition, nodes, parentTypes } = selection;
    if (definition === defaultValueField) return printDefault(source as InputValue) ?? null;
    // The introspection resolvers read only these properties of `info`.
    const info = { schema, parentType: parentTypes[0], fieldName: definition.name };
    const args = getArgumentValues(definition, nodes[0], variables);
    const resolver = definition.resolve ?? defaultFieldResolver;
    return complete(resolver(source, args, undefined, info as GraphQLResolveInfo), selection);
  }

  function complete(value: unknown, selection: ClientSelection): unknown {
    if (value === null || value === undefined) return null;
    if (Array.isArray(value)) return value.map((item) => complete(item, selection));
    const type = getNamedType(selection.definition.type);
    if (isLeafType(type)) return type.serialize(value);
    return Object.fromEntries(selection.selections.map((each) => [each.key, resolve(value, each)]));
  }

  try {
    return JSON.stringify(resolve(undefined, root));
  } catch (error) {
    if (error instanceof GraphQLError) return undefined;
    throw error;
  }
}
