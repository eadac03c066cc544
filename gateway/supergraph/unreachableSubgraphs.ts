import { type DirectiveNode, valueFromASTUntyped } from 'graphql';
import { isServiceUrl } from '../config/schema/network.js';
import type { Settings } from '../config/Settings.js';
import { isJsonObject, type JsonObject } from '../request/json.js';
import type { Supergraph } from './Supergraph.js';

/** The transports of GraphQL Mesh whose subgraph is a GraphQL server. */
const GRAPHQL_TRANSPORTS = ['http', 'graphql', 'ws', 'http-callback'];

/** Returns a sentence for each subgraph that cannot be sent GraphQL, which says what to do. */
export function unreachableSubgraphs(settings: Settings, supergraph: Supergraph): string[] {
  const transports = meshTransports(supergraph);
  return [...supergraph.subgraphs.values()].flatMap(({ name, url }) => {
    if (name === 'actions' && settings.actions) return [];
    if (settings.subgraphs.byName.get(name)?.url !== undefined) return [];
    const kind = transports.find(({ subgraph }) => subgraph === name)?.kind;
    if (typeof kind === 'string' && !GRAPHQL_TRANSPORTS.includes(kind)) {
      return `The subgraph "${name}" has GraphQL Mesh's transport "${kind}", and Larder calls only GraphQL servers: serve it as "actions", or set override_subgraph_url.${name} to a server that wraps it.`;
    }
    if (isServiceUrl(url)) return [];
    const remedy = name === 'actions' ? 'configure "actions"' : `set override_subgraph_url.${name}`;
    return `The subgraph "${name}" has no http://, https:// or unix:// URL in the supergraph: ${remedy}.`;
  });
}

/** Returns the arguments of each `@transport`, which may be wrapped in a `@join__directive`. */
function meshTransports({ schema }: Supergraph): JsonObject[] {
  const directives = [schema.astNode, ...schema.extensionASTNodes].flatMap(
    (node) => node?.directives ?? [],
  );
  return directives.flatMap((directive) => {
    const values = argumentsOf(directive);
    if (directive.name.value === 'transport') return [values];
    const { name, args } = values;
    return name === 'transport' && isJsonObject(args) ? [args] : [];
  });
}

function argumentsOf({ arguments: all = [] }: DirectiveNode): JsonObject {
  const entries = all.map(({ name, value }) => [name.value, valueFromASTUntyped(value)]);
  return Object.fromEntries(entries) as JsonObject;
}
