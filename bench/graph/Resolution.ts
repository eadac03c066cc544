import {
  Kind,
  OperationTypeNode,
  parse,
  valueFromASTUntyped,
  type DocumentNode,
  type FieldNode,
  type FragmentDefinitionNode,
  type SelectionSetNode,
} from 'graphql';
import { LRUCache } from 'lru-cache';
import type { Model, Reference } from './model.js';

export interface Operation {
  readonly query: string;
  readonly variables?: Readonly<Record<string, unknown>>;
}

const documents = new LRUCache<string, DocumentNode>({
  max: 5000,
  memoMethod: (query) => parse(query, { noLocation: true }),
});

const NO_ARGUMENTS = {};
const ROOT_TYPES = { query: 'Query', mutation: 'Mutation', subscription: 'Subscription' };

/**
 * Runs one operation over the model, with none of graphql-js's validation and coercion, which would
 * make the subgraphs slower than the gateways. On a client's query it gives the expected answer.
 */
export class Resolution {
  readonly data: Record<string, unknown>;
  readonly isMutation: boolean;
  /** Field values resolved, less `__typename` and `id`, which gateways add as they see fit. */
  fieldCount = 0;
  readonly #document: DocumentNode;

  constructor(
    private readonly model: Model,
    private readonly operation: Operation,
    /** For a subscription, this is the number of the event. */
    event = 0,
  ) {
    this.#document = documents.memo(operation.query);
    const root = this.#document.definitions.find(({ kind }) => kind === Kind.OPERATION_DEFINITION);
    if (root?.kind !== Kind.OPERATION_DEFINITION) throw new Error('The query has no operation.');
    this.isMutation = root.operation === OperationTypeNode.MUTATION;
    const source = { __typename: ROOT_TYPES[root.operation], id: event };
    this.data = this.#select(source, root.selectionSet, {});
  }

  #select(
    source: Reference,
    set: SelectionSetNode,
    into: Record<string, unknown>,
  ): Record<string, unknown> {
    for (const node of set.selections) {
      if (node.kind === Kind.FIELD) {
        const key = (node.alias ?? node.name).value;
        into[key] = this.#field(source, node, into[key]);
        continue;
      }
      const fragment = node.kind === Kind.INLINE_FRAGMENT ? node : this.#fragment(node.name.value);
      const type = fragment.typeCondition?.name.value ?? source.__typename;
      if (type === source.__typename) this.#select(source, fragment.selectionSet, into);
    }
    return into;
  }

  /** `earlier` is the value from another selection of the same name, to be added to. */
  #field(source: Reference, node: FieldNode, earlier: unknown): unknown {
    const name = node.name.value;
    if (name === '__typename') return source.__typename;
    const resolver = this.model[source.__typename]?.[name];
    if (!resolver) throw new Error(`The model has no ${source.__typename}.${name}.`);
    if (name !== 'id' && name !== '_entities') this.fieldCount++;
    const value = resolver(source.id, this.#arguments(node));
    return node.selectionSet ? this.#complete(value, node.selectionSet, earlier) : value;
  }

  #complete(value: unknown, set: SelectionSetNode, earlier: unknown): unknown {
    if (!Array.isArray(value)) {
      return this.#select(value as Reference, set, (earlier ?? {}) as Record<string, unknown>);
    }
    return value.map((item, at) =>
      this.#complete(item, set, (earlier as unknown[] | undefined)?.[at]),
    );
  }

  #arguments({ arguments: given = [] }: FieldNode): Record<string, unknown> {
    if (given.length === 0) return NO_ARGUMENTS;
    const { variables } = this.operation;
    return Object.fromEntries(
      given.map((a) => [a.name.value, valueFromASTUntyped(a.value, variables)]),
    );
  }

  #fragment(name: string): FragmentDefinitionNode {
    for (const node of this.#document.definitions) {
      if (node.kind === Kind.FRAGMENT_DEFINITION && node.name.value === name) return node;
    }
    throw new Error(`The query has no fragment ${name}.`);
  }
}
