import type { GraphQLSchema } from 'graphql';
import type { Template } from '../config/template.js';

export interface Supergraph {
  readonly sdl: string;
  /** What clients may select. */
  readonly apiSchema: GraphQLSchema;
  /** The whole supergraph, with `@inaccessible` parts and the directives on its AST nodes. */
  readonly schema: GraphQLSchema;
  readonly subgraphs: ReadonlyMap<string, SubgraphSchema>;
}

export interface SubgraphSchema {
  readonly name: string;
  readonly url: string;
  /** The subgraph's own types with `_entities`; its roots are named as in the supergraph. */
  readonly schema: GraphQLSchema;
  /** Changes when this subgraph's schema or tag formats change, but not when another's do. */
  readonly hash: string;
  /** Every `@key` of an object type or interface, resolvable or not, in the order declared. */
  readonly keys: ReadonlyMap<string, readonly FieldSet[]>;
  /** `@requires` by `Type.field`. */
  readonly requires: ReadonlyMap<string, FieldSet>;
  /** What each `@fromContext` argument selects on its context. */
  readonly contextSelections: readonly FieldSet[];
  /** `@cacheTag` formats by `Query.field` or by type. An object type inherits its interfaces'. */
  readonly tagFormats: ReadonlyMap<string, readonly Template[]>;
}

/** The fields of a `@key` or `@requires`, sorted by name, with no fragments or arguments. */
export type FieldSet = readonly { readonly name: string; readonly fields?: FieldSet }[];
