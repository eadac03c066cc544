// Apollo's composer allows @cacheTag on objects and fields only, while a supergraph can hold it on
// an interface too. So the tags of interfaces are removed before composition and added back after.
import {
  defaultPrintOptions,
  printSchema,
  shallowOrderPrintedDefinitions,
  Supergraph,
  validateSupergraph,
  type Schema,
} from '@apollo/federation-internals';
import {
  Kind,
  valueFromASTUntyped,
  visit,
  type ConstDirectiveNode,
  type DirectiveNode,
  type DocumentNode,
} from 'graphql';
import { ConfigError } from '../config/ConfigError.js';
import { isJsonObject } from '../request/json.js';

export interface InterfaceTag {
  readonly subgraph: string;
  readonly type: string;
  readonly format: string;
}

export const JOINED_CACHE_TAG = 'federation__cacheTag';

/** Takes the tags off a subgraph's interfaces. @throws ConfigError for a tag that would be lost. */
export function liftInterfaceTags(
  subgraph: string,
  document: DocumentNode,
): { typeDefs: DocumentNode; tags: InterfaceTag[] } {
  const name = cacheTagNameIn(document);
  const tags: InterfaceTag[] = [];
  const typeDefs = visit(document, {
    DirectiveDefinition(node) {
      if (node.name.value !== name) return undefined;
      return { ...node, locations: node.locations.filter(({ value }) => value !== 'INTERFACE') };
    },
    Directive(node, _key, _parent, _path, ancestors) {
      const format = argumentOf(node, 'format');
      if (typeof format !== 'string') return undefined;
      if (node.name.value === 'cacheTag' && name !== 'cacheTag') {
        throw new ConfigError(
          `subgraph "${subgraph}" uses @cacheTag without importing it, so its tags would be lost. ` +
            'Link federation/v2.12 or later, with "@cacheTag" in the import list.',
        );
      }
      const owner = ancestors.at(-1);
      const isInterface =
        owner !== undefined &&
        'kind' in owner &&
        (owner.kind === Kind.INTERFACE_TYPE_DEFINITION ||
          owner.kind === Kind.INTERFACE_TYPE_EXTENSION);
      if (node.name.value !== name || !isInterface) return undefined;
      tags.push({ subgraph, type: owner.name.value, format });
      return null;
    },
  });
  return { typeDefs, tags };
}

/** Prints the supergraph with the tags put back, as the composer writes those of objects. */
export function addInterfaceTags(schema: Schema, tags: readonly InterfaceTag[]): string {
  const [, join] = validateSupergraph(schema);
  const graphs = new Supergraph(schema, null).subgraphNameToGraphEnumValue();
  for (const { subgraph, type, format } of tags) {
    schema.type(type)?.applyDirective(join.directiveDirective(schema), {
      graphs: [graphs.get(subgraph) ?? subgraph],
      name: JOINED_CACHE_TAG,
      args: { format },
    });
  }
  return printSchema(schema, shallowOrderPrintedDefinitions(defaultPrintOptions));
}

/**
 * Returns the name that the subgraph's `@link` gives `@cacheTag`, or undefined for Federation 1.
 */
function cacheTagNameIn({ definitions }: DocumentNode): string | undefined {
  const link = definitions
    .flatMap((node) =>
      node.kind === Kind.SCHEMA_DEFINITION || node.kind === Kind.SCHEMA_EXTENSION
        ? (node.directives ?? [])
        : [],
    )
    .find((node) => String(argumentOf(node, 'url')).includes('specs.apollo.dev/federation/'));
  if (!link) return undefined;
  for (const item of [argumentOf(link, 'import')].flat()) {
    const { name, as = name } = isJsonObject(item) ? item : { name: item, as: undefined };
    if (name === '@cacheTag' && typeof as === 'string') return as.slice(1);
  }
  const prefix = argumentOf(link, 'as');
  return typeof prefix === 'string' ? `${prefix}__cacheTag` : JOINED_CACHE_TAG;
}

function argumentOf(directive: DirectiveNode | ConstDirectiveNode, name: string): unknown {
  const argument = directive.arguments?.find((node) => node.name.value === name);
  return argument && valueFromASTUntyped(argument.value);
}
