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
import { Binder } from './Binder.js';
import { countUses, type Item, type Missing, variablesIn } from './Item.js';
import { ItemBuilder, variablesOf } from './ItemBuilder.js';
import { KeyAdder } from './KeyAdder.js';
import { printItems, type PrintOptions } from './printItems.js';
import type { Selection } from './Selection.js';

const MAX_PRINTED_FORMS = 16;

/** One subgraph operation of a plan, taken apart so that any part of it can be asked for. */
export class FetchDocument {
  readonly kind: 'root' | 'entities' | 'mutation';
  readonly isJoined: boolean;
  readonly hasAddedFields: boolean;
  readonly addsTypename: boolean;
  /** True once the subgraph has answered it with the added keys. */
  acceptsKeys = false;
  /** Epoch. Until then it is sent without the added keys, which have made it fail. */
  refusesKeysUntilMs = 0;
  /** The key fields added to entities. Which of them are printed depends on the representations. */
  readonly #echoed: readonly string[];
  readonly #definition: OperationDefinitionNode;
  readonly #type: GraphQLNamedType | undefined;
  readonly #items: Item[];
  readonly #variables: readonly string[];
  readonly #binder: Binder;
  readonly #printed = new LRUCache<string, PrintedOperation>({ max: MAX_PRINTED_FORMS });

  constructor(
    { query, isJoined = false }: FetchOperation,
    types: ObjectTypes,
    selections: LRUCache<string, Selection>,
    purgesResultOf: (mutation: string) => boolean,
  ) {
    const { definitions } = parse(query, { noLocation: true });
    const definition = definitions.find((node) => node.kind === Kind.OPERATION_DEFINITION);
    if (!definition) throw new Error('A subgraph fetch holds no operation.');
    const fragments = definitions.filter((node) => node.kind === Kind.FRAGMENT_DEFINITION);

    const { schema } = types.subgraph;
    const builder = new ItemBuilder(
      schema,
      new Map(fragments.map((node) => [node.name.value, node])),
    );
    const keys = new KeyAdder(types, builder);
    const { selections: top } = definition.selectionSet;
    const [first] = top;
    if (first?.kind === Kind.FIELD && first.name.value === '_entities') {
      this.kind = 'entities';
      this.#type = schema.getType('_Entity');
      this.#items = builder.build(first.selectionSet?.selections ?? [], this.#type);
      keys.addToEntities(this.#items);
    } else {
      this.kind = definition.operation === OperationTypeNode.MUTATION ? 'mutation' : 'root';
      this.#type = schema.getRootType(definition.operation) ?? undefined;
      this.#items = builder.build(top, this.#type);
      if (this.kind === 'mutation') keys.addToMutation(this.#items, this.#type, purgesResultOf);
      else keys.addToQuery(this.#items, this.#type);
    }

    this.isJoined = isJoined;
    this.hasAddedFields = keys.addsFields || keys.addsTypename;
    this.addsTypename = keys.addsTypename;
    this.#echoed = [...keys.echoed];
    this.#definition = definition;
    this.#variables = variablesIn(this.#items);
    const uses = countUses(this.#items);
    this.#binder = new Binder({ types, definition, showsAddedKeys: isJoined, uses, selections });
  }

  /** What is asked of the root, or of each entity, given these variables; nothing if they are too large. */
  bind(variables: JsonObject): Selection | undefined {
    const target = { id: 'top', type: this.#type, items: this.#items, variables: this.#variables };
    // A mutation's arguments seldom repeat and may be secrets: they are not kept.
    return this.#binder.bind(target, variables, this.kind !== 'mutation');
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
    const printed = printItems(this.#items, options, represented);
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

/** Equal for equal sets of missing fields of one document. */
export function missingId(missing: Missing): string {
  return [...missing]
    .map(([item, extent]) => (extent === 'whole' ? `${item.id}` : `${item.id}p`))
    .sort()
    .join();
}
