import { type GraphQLSchema, isAbstractType, isObjectType } from 'graphql';
import type { FieldSet } from '../../supergraph/Supergraph.js';
import type { SubgraphCache } from '../SubgraphCache.js';
import { ROOT_TYPE } from '../tags/tagNames.js';

/** The supergraph's types, as purges need them. */
export class TypeIndex {
  constructor(
    private readonly schema: GraphQLSchema,
    private readonly subgraphs: readonly SubgraphCache[],
  ) {}

  has(name: string): boolean {
    return this.schema.getType(name) !== undefined;
  }

  /**
   * The names under which a subgraph may have stored an object of this type: its object types, and
   * their entity interfaces, as a subgraph with `@interfaceObject` knows no other name.
   */
  namesOf(name: string): string[] {
    const type = this.schema.getType(name);
    if (type && type === this.schema.getQueryType()) return [ROOT_TYPE];
    const members = isAbstractType(type) ? this.schema.getPossibleTypes(type) : [type];
    const objects = members.filter(isObjectType);
    const interfaces = objects
      .flatMap((object) => object.getInterfaces())
      .filter((outer) => this.subgraphs.some(({ schema }) => schema.keys.has(outer.name)));
    return [...new Set([name, ...[...objects, ...interfaces].map((other) => other.name)])];
  }

  /** The subgraphs that can store an object under this name. */
  holdersOf(name: string): SubgraphCache[] {
    return this.subgraphs.filter(
      ({ schema }) => schema.keys.has(name) || isObjectType(schema.schema.getType(name)),
    );
  }

  keysOf(name: string): FieldSet[] {
    const keys = this.holdersOf(name).flatMap(({ types }) => types.keysOf(name));
    return [...new Map(keys.map((key) => [JSON.stringify(key), key])).values()];
  }
}
