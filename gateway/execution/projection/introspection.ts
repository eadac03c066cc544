import {
  executeSync,
  type FieldNode,
  type GraphQLSchema,
  Kind,
  type OperationDefinitionNode,
  OperationTypeNode,
} from 'graphql';
import type { PreparedOperation } from '../../operation/PreparedOperation.js';
import type { JsonObject } from '../../request/json.js';
import { RequestError } from '../../request/RequestError.js';
import type { Selection } from '../canonical/Selection.js';

/** The usual introspection query has about 220. */
const MAX_FIELDS = 1000;
/** Each of these lists multiplies the answer by the size of a type, and they can go round in circles. */
const MULTIPLYING = new Set(['fields', 'inputFields', 'interfaces', 'possibleTypes']);
const MAX_MULTIPLYING_DEPTH = 2;

export function isIntrospection({ definition: { name } }: Selection): boolean {
  return name === '__schema' || name === '__type';
}

/**
 * Whether there is any introspection. It runs on the main thread, so its work is bounded.
 * @throws RequestError
 */
export function checkIntrospection(selections: readonly Selection[]): boolean {
  let count = 0;
  const check = (level: readonly Selection[], depth: number | undefined): void => {
    for (const field of level) {
      let below = isIntrospection(field) ? 0 : depth;
      if (below !== undefined) {
        if (MULTIPLYING.has(field.definition.name)) below++;
        if (below > MAX_MULTIPLYING_DEPTH) refuse('Maximum introspection depth exceeded.');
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

/** The JSON text of one `__schema` or `__type`, or nothing if it has no value. */
export function introspect(
  schema: GraphQLSchema,
  { document, definition }: PreparedOperation,
  nodes: readonly FieldNode[],
  variables: JsonObject,
): string | undefined {
  const query: OperationDefinitionNode = {
    ...definition,
    operation: OperationTypeNode.QUERY,
    selectionSet: { kind: Kind.SELECTION_SET, selections: nodes },
  };
  const fragments = document.definitions.filter(({ kind }) => kind === Kind.FRAGMENT_DEFINITION);
  const { data, errors } = executeSync({
    schema,
    document: { kind: Kind.DOCUMENT, definitions: [query, ...fragments] },
    variableValues: variables,
  });
  return data && !errors ? JSON.stringify(Object.values(data)[0]) : undefined;
}
