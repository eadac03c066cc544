import {
  type GraphQLNamedType,
  Kind,
  type OperationDefinitionNode,
  OperationTypeNode,
  parse,
  print,
} from 'graphql';
import { LRUCache } from 'lru-cache';
import type { JsonObject } from '../../request/json.js';
import { Binder } from './Binder.js';
import { type Item, type Missing, variablesIn } from './Item.js';
import { ItemBuilder, variablesOf } from './ItemBuilder.js';
import type { ObjectTypes } from './ObjectTypes.js';
import { printItems, type PrintOptions } from './printItems.js';
import type { Selection } from './Selection.js';

export interface PrintedFetch {
  /** What follows the operation's keyword and name. */
  readonly text: string;
  /** Without `representations`. */
  readonly variables: readonly string[];
}

const MAX_PRINTED_FORMS = 16;

/** One subgraph operation of a plan, taken apart so that any part of it can be asked for. */
export class FetchDocument {
  readonly kind: 'root' | 'entities' | 'mutation';
  /** Starts every response name that the cache adds, and none of the plan's. */
  readonly hiddenPrefix: string;
  readonly #definition: OperationDefinitionNode;
  readonly #type: GraphQLNamedType | undefined;
  readonly #items: readonly Item[];
  readonly #variables: readonly string[];
  readonly #binder: Binder;
  readonly #printed = new LRUCache<string, PrintedFetch>({ max: MAX_PRINTED_FORMS });

  constructor(query: string, types: ObjectTypes, selections: LRUCache<string, Selection>) {
    const { definitions } = parse(query, { noLocation: true });
    const definition = definitions.find((node) => node.kind === Kind.OPERATION_DEFINITION);
    if (!definition) throw new Error('A subgraph fetch holds no operation.');
    const fragments = definitions.filter((node) => node.kind === Kind.FRAGMENT_DEFINITION);

    let hiddenPrefix = '_larder_';
    while (query.includes(hiddenPrefix)) hiddenPrefix += 'x';
    const byName = new Map(fragments.map((node) => [node.name.value, node]));
    const builder = new ItemBuilder(types, byName, hiddenPrefix);
    const { schema } = types.subgraph;
    const { selections: top } = definition.selectionSet;
    const [first] = top;
    if (first?.kind === Kind.FIELD && first.name.value === '_entities') {
      this.kind = 'entities';
      this.#type = schema.getType('_Entity');
      this.#items = builder.buildEntities(first.selectionSet?.selections ?? []);
    } else {
      this.kind = definition.operation === OperationTypeNode.MUTATION ? 'mutation' : 'root';
      this.#type = schema.getRootType(definition.operation) ?? undefined;
      this.#items = builder.build(top, this.#type);
    }

    this.hiddenPrefix = hiddenPrefix;
    this.#definition = definition;
    this.#variables = variablesIn(this.#items);
    this.#binder = new Binder({ types, definition, hiddenPrefix, selections });
  }

  /** What is asked of the root, or of each entity, given these variables. */
  bind(variables: JsonObject): Selection {
    const target = { id: 'top', type: this.#type, items: this.#items, variables: this.#variables };
    // A mutation's arguments seldom repeat and may be secrets: they are not kept.
    return this.kind === 'mutation'
      ? this.#binder.bindOnce(target, variables)
      : this.#binder.bind(target, variables);
  }

  print(options: PrintOptions): PrintedFetch {
    const name = `${options.identifies}:${options.missing ? missingId(options.missing) : 'all'}`;
    let printed = this.#printed.get(name);
    if (!printed) {
      printed = this.#print(options);
      this.#printed.set(name, printed);
    }
    return printed;
  }

  #print(options: PrintOptions): PrintedFetch {
    const { directives = [], variableDefinitions = [] } = this.#definition;
    const used = new Set(directives.flatMap(variablesOf));
    let body = printItems(this.#items, options, used);
    const variables = [...used];
    if (this.kind === 'entities') {
      body = `{_entities(representations:$representations)${body}}`;
      used.add('representations');
    }
    const declared = variableDefinitions.filter(({ variable }) => used.has(variable.name.value));
    const head = declared.length > 0 ? `(${declared.map(print).join(',')})` : '';
    return { text: head + directives.map(print).join(' ') + body, variables };
  }
}

/** Equal for equal sets of missing fields of one document. */
export function missingId(missing: Missing): string {
  return [...missing]
    .map(([item, extent]) => (extent === 'whole' ? `${item.id}` : `${item.id}p`))
    .sort()
    .join();
}
