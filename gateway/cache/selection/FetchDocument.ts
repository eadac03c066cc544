import {
  type GraphQLNamedType,
  Kind,
  type OperationDefinitionNode,
  OperationTypeNode,
  parse,
  print,
} from 'graphql';
import { hash } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import type { JsonObject } from '../../request/json.js';
import { Binder } from './Binder.js';
import { countUses, type Item, type Missing, variablesIn } from './Item.js';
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

const HIDDEN_PREFIX = '_larder_';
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

    // No text holds its own hash.
    const hiddenPrefix = query.includes(HIDDEN_PREFIX)
      ? `${HIDDEN_PREFIX}${hash('sha256', query).slice(0, 24)}_`
      : HIDDEN_PREFIX;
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
    const uses = countUses(this.#items);
    this.#binder = new Binder({ types, definition, hiddenPrefix, uses, selections });
  }

  /** What is asked of the root, or of each entity, given these variables; nothing if they are too large. */
  bind(variables: JsonObject): Selection | undefined {
    const target = { id: 'top', type: this.#type, items: this.#items, variables: this.#variables };
    // A mutation's arguments seldom repeat and may be secrets: they are not kept.
    return this.#binder.bind(target, variables, this.kind !== 'mutation');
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
