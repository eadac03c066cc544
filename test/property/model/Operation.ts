import { getArgumentValues, Kind, parse, TypeInfo, visit, visitWithTypeInfo } from 'graphql';
import { collectSubfields } from 'graphql/execution/collectFields.js';
import { stringifyExactly } from './exactJson.js';

const TYPENAME = { name: '__typename', subgraphs: [], resolve: (object) => object.__typename };

/** Holds a client's operation, and tells what it selects of a `Graph`. */
export class Operation {
  #fragments = {};

  constructor(graph, query, variables = {}) {
    Object.assign(this, { graph, query, variables });
    this.document = parse(query);
    for (const node of this.document.definitions) {
      if (node.kind === Kind.FRAGMENT_DEFINITION) this.#fragments[node.name.value] = node;
      else this.definition = node;
    }
    this.isMutation = this.definition.operation === 'mutation';
    this.root = { __typename: this.isMutation ? 'Mutation' : 'Query' };
    /** This is the `ttl` of `@cached` in seconds, or 0 without that directive. */
    this.cachedTtl = Number(this.definition.directives[0]?.arguments[0].value.value ?? 0);
  }

  /** Returns the same query under `@cached`. Its first brace must open its selection set. */
  cachedFor(ttl) {
    const query = this.query.replace(/(@cached\(.*?\) )?\{/, `@cached(ttl: ${ttl}) {`);
    return new Operation(this.graph, query, this.variables);
  }

  /** Tells whether the operation selects any field that `accepts` allows, whatever the data. */
  selects(accepts) {
    const info = new TypeInfo(this.graph.schema);
    let isFound = false;
    const Field = ({ name }) => {
      const field = this.graph.types.get(info.getParentType().name)?.fields.get(name.value);
      if (field && accepts(field)) isFound = true;
    };
    visit(this.document, visitWithTypeInfo(info, { Field }));
    return isFound;
  }

  /** Lists the fields that the nodes select of an object, in the order of the response. */
  selectionsOf({ __typename }, nodes) {
    const { graph, variables } = this;
    const type = graph.schema.getType(__typename);
    const collected = collectSubfields(graph.schema, this.#fragments, variables, type, nodes);
    return [...collected].map(([responseName, nodes]) => {
      const field = graph.types.get(__typename).fields.get(nodes[0].name.value);
      if (!field) return { responseName, nodes, field: TYPENAME };
      const args = getArgumentValues(graph.definitionOf(field), nodes[0], variables);
      return { responseName, nodes, field, args };
    });
  }

  read(object, { field, args, nodes }, at) {
    const value = field.resolve(object, args, at);
    const held = nodes[0].selectionSet ? [value].flat().filter(Boolean) : [];
    return { object, field, args, value, held };
  }

  /** Lists the operation's reads at one moment, through the fields that `follows` accepts. */
  readsAt(at, follows = () => true, object = this.root, nodes = [this.definition]) {
    return this.selectionsOf(object, nodes)
      .filter(({ field }) => field !== TYPENAME && follows(field))
      .flatMap((selection) => {
        const read = this.read(object, selection, at);
        const below = read.held.flatMap((held) => this.readsAt(at, follows, held, selection.nodes));
        return [read, ...below];
      });
  }

  toString() {
    const hasVariables = Object.keys(this.variables).length > 0;
    return hasVariables ? `${this.query} with ${stringifyExactly(this.variables)}` : this.query;
  }
}
