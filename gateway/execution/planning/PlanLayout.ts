import type {
  FetchNode,
  PlanNode,
  QueryPlanSelectionNode,
  SubscriptionNode,
} from '@apollo/query-planner';
import {
  type DocumentNode,
  Kind,
  parse,
  parseValue,
  print,
  type SelectionSetNode,
  stripIgnoredCharacters,
  visit,
} from 'graphql';
import { contextArgumentsOf } from './contextArguments.js';
import { restoreLiteral } from './exactLiterals.js';
import {
  type Fetch,
  type Input,
  newPathLayout,
  type Origin,
  type PathLayout,
  type Plan,
  type ValueLocation,
  type Step,
} from './Plan.js';
import type { Requirements } from './Requirements.js';
import { answerSelections, splitFetch } from './splitFetch.js';
import type { SyntheticFields } from './SyntheticFields.js';

const BYTES_PER_PATH = 1200;
const BYTES_PER_CHARACTER = 16;

/** Where the values of one selection set of a fetch will be found. */
interface SelectionTarget {
  readonly operation: { isJoined: boolean };
  readonly layout: PathLayout;
  readonly slot: number;
  readonly isShared: boolean;
  readonly renamed: ReadonlyMap<unknown, string>;
}

/** Turns Apollo's plan nodes into steps, and records where each fetched value will be found. */
export class PlanLayout {
  readonly #layouts: PathLayout[] = [];
  readonly #subgraphs = new Set<string>();
  /** The operation that each origin belongs to. */
  readonly #suppliers = new Map<Origin, SelectionTarget['operation']>();
  #characters = 0;
  #subscription: Plan['subscription'];
  readonly root = this.#newPathLayout([]);

  constructor(
    private readonly synthetics: SyntheticFields,
    private readonly requirements: Requirements,
  ) {}

  add(node: PlanNode | SubscriptionNode, layout = this.root): Step {
    switch (node.kind) {
      case 'Subscription': {
        const { primary, rest } = node;
        const first = this.#fetch(primary, parse(primary.operation, { noLocation: true }), layout);
        const variableNames = primary.variableUsages ?? [];
        this.#subscription = { operation: first.operation, variableNames };
        return rest ? { kind: 'sequence', steps: [first, this.add(rest)] } : first;
      }
      case 'Sequence':
      case 'Parallel': {
        const steps = node.nodes.map((child) => this.add(child, layout));
        return { kind: node.kind === 'Sequence' ? 'sequence' : 'parallel', steps };
      }
      case 'Flatten': {
        const names = node.path.map(String).filter((name) => name !== '@');
        const below = names.reduce((parent, name) => this.#childOf(parent, name), layout);
        return this.add(node.node, below);
      }
      case 'Fetch': {
        const parts = splitFetch(
          node,
          parse(node.operation, { noLocation: true }),
          this.synthetics,
          this.requirements,
        );
        const steps = parts.map(({ document, requires }) =>
          this.#fetch({ ...node, requires }, document, layout),
        );
        return steps.length === 1 && steps[0] ? steps[0] : { kind: 'parallel', steps };
      }
      // Other nodes come from `@skip`, `@include` and `@defer`, which the planner is never shown.
      default:
        throw new Error(`A plan holds a ${node.kind} node, which Larder does not run.`);
    }
  }

  finish(steps: Pick<Plan, 'step' | 'mutationSteps'>): Plan {
    chooseLinked(this.root);
    const sizeBytes =
      this.#layouts.length * BYTES_PER_PATH + this.#characters * BYTES_PER_CHARACTER;
    const joined = this.#layouts.flatMap(({ origins }) => (origins.length > 1 ? origins : []));
    for (const operation of joined.flatMap((origin) => this.#suppliers.get(origin) ?? []))
      operation.isJoined = true;
    const subgraphs = [...this.#subgraphs];
    const hasJoins = joined.length > 0;
    return {
      ...steps,
      subscription: this.#subscription,
      root: this.root,
      subgraphs,
      hasJoins,
      sizeBytes,
    };
  }

  #fetch(node: FetchNode, document: DocumentNode, layout: PathLayout): Fetch {
    const slot = layout.slotCount++;
    // An output rewrite undoes an alias that the planner added. Reading from the alias does the
    // same.
    const renamed = new Map(
      node.outputRewrites?.flatMap((rewrite) =>
        rewrite.kind === 'KeyRenamer' ? [[rewrite.path.at(-1), rewrite.renameKeyTo] as const] : [],
      ),
    );
    const query = this.#print(document);
    const extendsEvent = layout.origins.some(
      (origin) => this.#suppliers.get(origin) === this.#subscription?.operation,
    );
    const contextArguments = contextArgumentsOf(node, layout.path, answerSelections(document)).map(
      ({ sources, ...argument }) => ({
        ...argument,
        sources: sources.map(({ path, input }) => ({ layout: this.#context(path, layout), input })),
      }),
    );
    const operation = {
      subgraph: node.serviceName,
      query,
      isJoined: false,
      extendsEvent,
      contextVariables: contextArguments.map(({ variable }) => variable),
    };
    this.#record(answerSelections(document), {
      operation,
      layout,
      slot,
      isShared: layout !== this.root,
      renamed,
    });
    this.#subgraphs.add(node.serviceName);
    this.#characters += query.length;
    return {
      kind: 'fetch',
      operation,
      layout,
      slot,
      inputs: node.requires?.map((input) => this.#input(input)),
      typenameRewrites: typenameRewritesOf(node),
      dependents: this.requirements
        .of(node.serviceName, answerSelections(document))
        .filter(({ requires }) => requires.length > 0)
        .map(({ node: field, requires }) => ({
          property: (field.alias ?? field.name).value,
          requires: requires.map(({ name }) => name),
        })),
      contextArguments,
    };
  }

  /** Returns the layout at `path`, and records on the way down to `reader` that its context is read. */
  #context(path: readonly string[], reader: PathLayout): PathLayout {
    const context = path.reduce((parent, name) => this.#childOf(parent, name), this.root);
    let layout = context;
    for (const name of reader.path.slice(path.length)) {
      layout = this.#childOf(layout, name);
      if (path.length > (layout.context?.path.length ?? 0)) layout.context = context;
    }
    return context;
  }

  #record({ selections }: SelectionSetNode, at: SelectionTarget): void {
    const { layout, slot, isShared, renamed, operation } = at;
    for (const node of selections) {
      if (node.kind === Kind.INLINE_FRAGMENT) this.#record(node.selectionSet, at);
      if (node.kind !== Kind.FIELD) continue;
      const property = (node.alias ?? node.name).value;
      const name = renamed.get(property) ?? property;
      const isThis = (location: ValueLocation): boolean =>
        location.slot === slot && location.property === property;
      if (!node.selectionSet) {
        const locations = layout.leaves.get(name) ?? [];
        if (!locations.some(isThis)) layout.leaves.set(name, [...locations, { slot, property }]);
        continue;
      }
      const child = this.#childOf(layout, name);
      let origin = child.origins.find(isThis);
      if (!origin)
        child.origins.push((origin = { slot, property, isShared, into: child.slotCount++ }));
      this.#suppliers.set(origin, operation);
      this.#record(node.selectionSet, {
        operation,
        layout: child,
        slot: origin.into,
        isShared: false,
        renamed,
      });
    }
  }

  #input(node: QueryPlanSelectionNode): Input {
    const inputs = node.selections?.map((input) => this.#input(input));
    return node.kind === 'Field'
      ? {
          kind: 'field',
          name: node.alias ?? node.name,
          sentAs: this.synthetics.originalOf(node.name),
          inputs,
        }
      : { kind: 'fragment', type: node.typeCondition, inputs: inputs ?? [] };
  }

  /** Prints a fetch without the marked literals and synthetic fields that the planner needed. */
  #print(document: DocumentNode): string {
    const restored = visit(document, {
      StringValue: {
        leave({ value }) {
          const literal = restoreLiteral(value);
          return literal === undefined ? undefined : parseValue(literal);
        },
      },
      Field: {
        leave: (node) => {
          const value = this.synthetics.originalOf(node.name.value);
          if (value === node.name.value) return undefined;
          return { ...node, alias: node.alias ?? node.name, name: { kind: Kind.NAME, value } };
        },
      },
    });
    return stripIgnoredCharacters(print(restored));
  }

  #childOf(parent: PathLayout, name: string): PathLayout {
    const child = parent.children.get(name) ?? this.#newPathLayout([...parent.path, name]);
    parent.children.set(name, child);
    return child;
  }

  #newPathLayout(path: readonly string[]): PathLayout {
    const layout = newPathLayout(this.#layouts.length, path);
    this.#layouts.push(layout);
    return layout;
  }
}

/** Objects are linked if a later fetch adds to them or to something in them, or if they are shared. */
function chooseLinked(layout: PathLayout): void {
  for (const child of layout.children.values()) {
    chooseLinked(child);
    const isShared = child.origins.some((origin) => origin.isShared);
    if (child.slotCount > 1 || child.linked.length > 0 || isShared) {
      child.linkIndex = layout.linked.push(child) - 1;
    }
  }
  const [origin, ...others] = layout.origins;
  if (!origin || others.length > 0) return;
  const given = (locations: Iterable<readonly ValueLocation[]>): string[] =>
    [...locations].flat().flatMap(({ slot, property }) => (slot === origin.into ? property : []));
  const leaves = given(layout.leaves.values()).filter((property) => property !== '__typename');
  const objects = given([...layout.children.values()].map((child) => child.origins));
  if (leaves.length === 1 && objects.length === 0) layout.onlyLeaf = leaves[0];
}

/** The planner's only input rewrite sets the `__typename` of one type's representations. */
function typenameRewritesOf({ inputRewrites = [] }: FetchNode): [string, string][] {
  return inputRewrites.map((rewrite) => {
    const [condition = '', field] = rewrite.path;
    if (rewrite.kind !== 'ValueSetter' || field !== '__typename') {
      throw new Error(`A plan rewrites ${rewrite.path.join('.')}, which Larder does not do.`);
    }
    return [condition.replace('... on ', ''), String(rewrite.setValueTo)];
  });
}
