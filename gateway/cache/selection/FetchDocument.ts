import {
  type GraphQLNamedType,
  Kind,
  type OperationDefinitionNode,
  OperationTypeNode,
  parse,
  print,
} from 'graphql';
import { LRUCache } from 'lru-cache';
import type { FetchOperation } from '../../request/Fetcher.js';
import type { JsonObject } from '../../request/json.js';
import type { PrintedOperation } from '../../subgraph/callSubgraph.js';
import type { ObjectTypes } from '../types/ObjectTypes.js';
import type { FetchSelection } from './FetchSelection.js';
import { KeyAdder } from './KeyAdder.js';
import {
  countUses,
  type MissingFields,
  NodeBuilder,
  type ParsedNode,
  variablesIn,
  variablesOf,
} from './ParsedNode.js';
import { printNodes, type PrintOptions } from './printNodes.js';
import { SelectionCollector } from './SelectionCollector.js';

const MAX_PRINTED_FORMS = 16;

/** One subgraph operation of a plan, taken apart so that any part of it can be asked for. */
export class FetchDocument {
  readonly kind: 'root' | 'entities' | 'mutation';
  readonly isJoined: boolean;
  readonly contextVariables: readonly string[];
  readonly hasAddedFields: boolean;
  readonly addsTypename: boolean;
  /** True once the subgraph has answered it with the added keys. */
  acceptsKeys = false;
  /**
   * Until this epoch time the document is sent without the added keys, because they made it fail.
   */
  keysRejectedUntilMs = 0;
  /** The key fields added to entities. Which of them are printed depends on the representations. */
  readonly #echoed: readonly string[];
  readonly #definition: OperationDefinitionNode;
  readonly #type: GraphQLNamedType | undefined;
  readonly #nodes: ParsedNode[];
  readonly #variables: readonly string[];
  readonly #collector: SelectionCollector;
  readonly #printed = new LRUCache<string, PrintedOperation>({ max: MAX_PRINTED_FORMS });

  constructor(
    { query, isJoined = false, contextVariables = [] }: FetchOperation,
    types: ObjectTypes,
    selections: LRUCache<string, FetchSelection>,
    purgesResultOf: (mutation: string) => boolean,
  ) {
    const { definitions } = parse(query, { noLocation: true });
    const definition = definitions.find((node) => node.kind === Kind.OPERATION_DEFINITION);
    if (!definition) throw new Error('A subgraph fetch holds no operation.');
    const fragments = definitions.filter((node) => node.kind === Kind.FRAGMENT_DEFINITION);

    const { schema } = types.subgraph;
    const builder = new NodeBuilder(
      schema,
      new Map(fragments.map((node) => [node.name.value, node])),
    );
    const keys = new KeyAdder(types, builder);
    const { selections: top } = definition.selectionSet;
    const [first] = top;
    if (first?.kind === Kind.FIELD && first.name.value === '_entities') {
      this.kind = 'entities';
      this.#type = schema.getType('_Entity');
      this.#nodes = builder.build(first.selectionSet?.selections ?? [], this.#type);
      keys.addToEntities(this.#nodes);
    } else {
      this.kind = definition.operation === OperationTypeNode.MUTATION ? 'mutation' : 'root';
      this.#type = schema.getRootType(definition.operation) ?? undefined;
      this.#nodes = builder.build(top, this.#type);
      if (this.kind === 'mutation') keys.addToMutation(this.#nodes, this.#type, purgesResultOf);
      else keys.addToQuery(this.#nodes, this.#type);
    }

    this.isJoined = isJoined;
    this.contextVariables = contextVariables;
    this.hasAddedFields = keys.addsFields || keys.addsTypename;
    this.addsTypename = keys.addsTypename;
    this.#echoed = [...keys.echoed];
    this.#definition = definition;
    this.#variables = variablesIn(this.#nodes);
    const uses = countUses(this.#nodes);
    this.#collector = new SelectionCollector({
      types,
      definition,
      showsAddedKeys: isJoined,
      uses,
      selections,
    });
  }

  /**
   * Returns what is asked of the root or of each entity, or nothing if the variables are too large.
   */
  selectionFor(variables: JsonObject): FetchSelection | undefined {
    const target = { id: 'top', type: this.#type, nodes: this.#nodes, variables: this.#variables };
    // A mutation's selection is not kept, because its arguments seldom repeat and may be secrets.
    return this.#collector.selectionFor(target, variables, this.kind !== 'mutation');
  }

  print(options: PrintOptions, representations: readonly JsonObject[] = []): PrintedOperation {
    const represented = this.#echoed.filter((field) =>
      representations.some((each) => field in each),
    );
    const extent = options.missing ? missingId(options.missing) : 'all';
    const name = `${options.addsKeys}:${represented.join()}:${extent}`;
    let printed = this.#printed.get(name);
    if (!printed) {
      printed = this.#print(options, represented);
      this.#printed.set(name, printed);
    }
    return printed;
  }

  #print(options: PrintOptions, represented: readonly string[]): PrintedOperation {
    const { directives = [], variableDefinitions = [] } = this.#definition;
    const printed = printNodes(this.#nodes, options, represented);
    const used = new Set([...directives.flatMap(variablesOf), ...printed.variables]);
    let body = printed.selectionSet;
    const variables = [...used];
    if (this.kind === 'entities') {
      body = `{_entities(representations:$representations)${body}}`;
      used.add('representations');
    }
    const declared = variableDefinitions.filter(({ variable }) => used.has(variable.name.value));
    const head = declared.length > 0 ? `(${declared.map(print).join(',')})` : '';
    const text = head + directives.map(print).join(' ') + body + printed.fragments;
    return { keyword: this.kind === 'mutation' ? 'mutation' : 'query', text, variables };
  }
}

/** Returns a string that is equal for equal sets of missing fields of one document. */
export function missingId(missing: MissingFields): string {
  return [...missing]
    .map(([node, extent]) => (extent === 'whole' ? `${node.id}` : `${node.id}p`))
    .sort()
    .join();
}
