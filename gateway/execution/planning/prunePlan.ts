// Cuts the plan of all an operation's fields down to those that one outcome of its conditions includes.
//
// The steps are walked from last to first, so that by the time a fetch is reached, the fetches that
// remain after it have said which keys and required fields they need. A pruned plan must fetch nothing
// on behalf of a field that is left out, since that could fail. Where a plan does not tell whose
// behalf it is, pruning gives up, and the outcome is planned by itself.
import { doTypesOverlap, type GraphQLSchema, isCompositeType, isTypeSubTypeOf } from 'graphql';
import type { FetchOperation } from '../../request/Fetcher.js';
import { type ClientSelection, dependsOnType, isFetched } from '../canonical/ClientSelection.js';
import { FetchText, type TextNode } from './FetchText.js';
import type { Fetch, Input, PathLayout, Plan, Step } from './Plan.js';

export interface PruningInfo {
  readonly schema: GraphQLSchema;
  readonly interfaceNames: ReadonlySet<string>;
  /** The names of the fields in every `@key`. */
  readonly keyNames: ReadonlySet<string>;
  /** The names of the fields that more than one subgraph resolves on some type. */
  readonly sharedNames: ReadonlySet<string>;
}

/** For each path and response name, the types whose objects need the field. No type means all. */
type FieldTypes = Map<PathLayout, Map<string, (string | undefined)[]>>;

const BYTES_PER_FETCH = 600;
const TYPENAME: TextNode = {
  name: '__typename',
  type: undefined,
  head: '__typename',
  variables: [],
  children: undefined,
};

const texts = new WeakMap<FetchOperation, FetchText>();

/** Returns nothing if the outcome needs a plan of its own. */
export function prunePlan(
  plan: Plan,
  { all, included }: Record<'all' | 'included', readonly ClientSelection[]>,
  info: PruningInfo,
): Plan | undefined {
  const pruner = new Pruner(info, fieldsOf(all, plan.root), fieldsOf(included, plan.root));
  const step = plan.step && pruner.prune(plan.step);
  if (pruner.isAmbiguous) return undefined;
  const subgraphs = plan.subgraphs.filter((name) => pruner.subgraphs.has(name));
  return { ...plan, step, subgraphs, sizeBytes: pruner.sizeBytes };
}

class Pruner {
  isAmbiguous = false;
  sizeBytes = 0;
  readonly subgraphs = new Set<string>();
  /** What the remaining fetches put into their representations and take from contexts. */
  readonly #inputs: FieldTypes = new Map();

  constructor(
    private readonly info: PruningInfo,
    private readonly all: FieldTypes,
    private readonly included: FieldTypes,
  ) {}

  prune(step: Step): Step | undefined {
    if (step.kind === 'fetch') return this.#pruneFetch(step);
    const steps = step.steps.toReversed().flatMap((each) => this.prune(each) ?? []);
    return steps.length > 1 ? { kind: step.kind, steps: steps.reverse() } : steps[0];
  }

  #pruneFetch(fetch: Fetch): Fetch | undefined {
    const { operation, layout } = fetch;
    if (!this.included.has(layout) && !this.#inputs.has(layout)) return undefined;
    const text = texts.get(operation) ?? new FetchText(operation.query);
    texts.set(operation, text);
    const nodes = this.#pruneNodes(text.nodes, layout);
    if (fieldsAmong(nodes).every(isTypename)) return this.#pruneTypeFetch(fetch, text, nodes);
    return this.#keep(nodes === text.nodes ? fetch : this.#reduce(fetch, text, nodes));
  }

  /** After an `@interfaceObject`, a fetch of no field may be needed to learn the objects' types. */
  #pruneTypeFetch(fetch: Fetch, text: FetchText, nodes: readonly TextNode[]): Fetch | undefined {
    const isTypeShown = this.included.get(fetch.layout)?.has('__typename') ?? false;
    if (nodes === text.nodes && isTypeShown) return this.#keep(fetch);
    const mayLearnTypes = fieldsAmong(nodes).some(({ type = '' }) =>
      this.info.interfaceNames.has(type),
    );
    this.isAmbiguous ||= mayLearnTypes && (isTypeShown || this.#inputs.has(fetch.layout));
    return undefined;
  }

  #keep(fetch: Fetch): Fetch {
    const { operation, layout } = fetch;
    this.#noteInputs(fetch.inputs ?? [], layout, undefined);
    for (const source of fetch.contextArguments.flatMap(({ sources }) => sources))
      this.#noteInputs([source.input], source.layout, undefined);
    this.subgraphs.add(operation.subgraph);
    this.sizeBytes += BYTES_PER_FETCH + 2 * operation.query.length;
    return fetch;
  }

  /** Returns the fetch with only these of its nodes. */
  #reduce(fetch: Fetch, text: FetchText, nodes: readonly TextNode[]): Fetch {
    const { operation, layout } = fetch;
    const before = fieldsAmong(text.nodes);
    const fields = fieldsAmong(nodes).filter((field) => !isTypename(field));
    // What remains may be there only as the key of a fetch that has gone.
    this.isAmbiguous ||= fields.every(({ name = '' }) => supplierCount(layout, name) > 1);
    // The planner may have chosen this subgraph for the sake of a field that has gone.
    this.isAmbiguous ||= !this.#needsOwnSubgraph(nodes);
    const contextArguments = fetch.contextArguments.filter(({ variable }) => uses(nodes, variable));
    const contextVariables = contextArguments.map(({ variable }) => variable);
    return {
      ...fetch,
      operation: { ...operation, query: text.print(nodes), contextVariables },
      contextArguments,
      inputs: fetch.inputs?.flatMap((input) => this.#pruneInput(input, fetch, before, fields)),
      dependents: fetch.dependents.filter(({ property }) => isAmong(fields, property)),
    };
  }

  #needsOwnSubgraph(nodes: readonly TextNode[]): boolean {
    return nodes.some(
      ({ name = '__typename', children = [] }) =>
        (name !== '__typename' && !this.info.sharedNames.has(name)) ||
        this.#needsOwnSubgraph(children),
    );
  }

  /** Returns the same list if nothing in it is left out. */
  #pruneNodes(nodes: readonly TextNode[], layout: PathLayout): readonly TextNode[] {
    const kept = nodes.flatMap((node) => this.#pruneNode(node, layout) ?? []);
    return kept.length === nodes.length && kept.every((node, index) => node === nodes[index])
      ? nodes
      : kept;
  }

  #pruneNode(node: TextNode, layout: PathLayout): TextNode | undefined {
    const { name } = node;
    if (name !== undefined && !this.#isNeeded(name, node.type, layout)) return undefined;
    const below = name === undefined ? layout : layout.children.get(name);
    if (!node.children || !below) return node;
    const children = this.#pruneNodes(node.children, below);
    if (children === node.children) return node;
    if (!fieldsAmong(children).every(isTypename)) {
      return { ...node, children };
    }
    if (name === undefined) {
      // The fragment may be the only place where the objects' types are asked for.
      return children.length > 0 ? { ...node, children } : undefined;
    }
    // Another fetch may supply the field too, and then this one is not needed for it.
    this.isAmbiguous ||= below.origins.length > 1;
    return { ...node, children: [TYPENAME] };
  }

  #isNeeded(name: string, type: string | undefined, layout: PathLayout): boolean {
    if (name === '__typename' || this.included.get(layout)?.has(name)) return true;
    // The planner gives a field an alias of its own where two types disagree on it.
    this.isAmbiguous ||= supplierCount(layout, name) === 0;
    const inputTypes = this.#inputs.get(layout)?.get(name) ?? [];
    if (!inputTypes.some((other) => this.#overlap(type, other))) return false;
    // A field that is left out may be an input on fewer types than the client would select it on.
    const leftOut = this.all.get(layout)?.get(name) ?? [];
    this.isAmbiguous ||= leftOut.some(
      (own) => this.#overlap(type, own) && !inputTypes.some((other) => this.#isWithin(own, other)),
    );
    return true;
  }

  /** Removes from one type's representation what only the fields that have gone require. */
  #pruneInput(
    input: Input,
    { dependents }: Fetch,
    before: readonly TextNode[],
    after: readonly TextNode[],
  ): Input | [] {
    if (input.kind === 'field') {
      this.isAmbiguous = true;
      return input;
    }
    const applies = ({ type }: TextNode): boolean => this.#overlap(type, input.type);
    const [had, has] = [before.filter(applies), after.filter(applies)];
    if (has.length === 0) return [];
    const [kept, gone] = [new Set<string>(), new Set<string>()];
    for (const { property, requires } of dependents) {
      if (!isAmong(had, property)) continue;
      for (const name of requires) (isAmong(has, property) ? kept : gone).add(name);
    }
    if (gone.size === 0) return input;
    const inputs = input.inputs.filter((each) => {
      if (each.kind === 'field' && !gone.has(each.name)) return true;
      // A fragment, a key field or a shared object may hold parts that are still needed.
      const isKept = each.kind === 'field' && kept.has(each.name);
      this.isAmbiguous ||=
        each.kind === 'fragment' ||
        (isKept ? each.inputs !== undefined : this.info.keyNames.has(each.name));
      return isKept;
    });
    return { ...input, inputs };
  }

  #noteInputs(inputs: readonly Input[], layout: PathLayout, type: string | undefined): void {
    for (const input of inputs) {
      if (input.kind === 'fragment') {
        this.#noteInputs(input.inputs, layout, input.type ?? type);
        continue;
      }
      note(this.#inputs, layout, input.name, [type]);
      const below = layout.children.get(input.name);
      if (input.inputs && below) this.#noteInputs(input.inputs, below, undefined);
    }
  }

  /** A type that is absent or hidden from clients is taken to overlap with any other. */
  #overlap(a: string | undefined, b: string | undefined): boolean {
    if (a === b || a === undefined || b === undefined) return true;
    const { schema } = this.info;
    const [first, second] = [schema.getType(a), schema.getType(b)];
    if (!isCompositeType(first) || !isCompositeType(second)) return true;
    return doTypesOverlap(schema, first, second);
  }

  #isWithin(inner: string | undefined, outer: string | undefined): boolean {
    if (inner === outer || outer === undefined) return true;
    const { schema } = this.info;
    const [first, second] = [schema.getType(inner ?? ''), schema.getType(outer)];
    return !!first && !!second && isTypeSubTypeOf(schema, first, second);
  }
}

/** Lists the fetched fields of the client's selections. Every path that they reach has an entry. */
function fieldsOf(
  selections: readonly ClientSelection[],
  layout: PathLayout,
  fields: FieldTypes = new Map(),
): FieldTypes {
  if (!fields.has(layout)) fields.set(layout, new Map());
  if (selections.some(dependsOnType)) note(fields, layout, '__typename', []);
  for (const { name, parentTypes, selections: below } of selections.filter(isFetched)) {
    note(
      fields,
      layout,
      name,
      parentTypes.map((type) => type.name),
    );
    const child = layout.children.get(name);
    if (child) fieldsOf(below, child, fields);
  }
  return fields;
}

function note(
  fields: FieldTypes,
  layout: PathLayout,
  name: string,
  types: (string | undefined)[],
): void {
  const byName = fields.get(layout) ?? new Map<string, (string | undefined)[]>();
  fields.set(layout, byName.set(name, byName.get(name)?.concat(types) ?? types));
}

/** Returns the fields of one level, including those in its fragments. */
function fieldsAmong(nodes: readonly TextNode[]): TextNode[] {
  return nodes.flatMap((node) =>
    node.name === undefined ? fieldsAmong(node.children ?? []) : node,
  );
}

function uses(nodes: readonly TextNode[], variable: string): boolean {
  return nodes.some(
    ({ variables, children = [] }) => variables.includes(variable) || uses(children, variable),
  );
}

function isTypename({ name }: TextNode): boolean {
  return name === '__typename';
}

function isAmong(fields: readonly TextNode[], name: string): boolean {
  return fields.some((field) => field.name === name);
}

function supplierCount({ leaves, children }: PathLayout, name: string): number {
  return (leaves.get(name) ?? children.get(name)?.origins)?.length ?? 0;
}
