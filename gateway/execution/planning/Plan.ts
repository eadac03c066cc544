// A plan is plain data, so that it can be posted from the planner's thread.
import type { FetchOperation } from '../../request/Fetcher.js';

export interface Plan {
  /** The steps of a query, or those that a subscription takes for each event. */
  readonly step: Step | undefined;
  /** A mutation's steps, by the response name of each root field. */
  readonly mutationSteps: ReadonlyMap<string, Step>;
  /** A subscription's root fetch, which is its first step, and the variables that it declares. */
  readonly subscription?:
    { readonly operation: FetchOperation; readonly variableNames: readonly string[] } | undefined;
  readonly root: PathLayout;
  readonly subgraphs: readonly string[];
  /** True if some fetch's operation `isJoined`. */
  readonly hasJoins: boolean;
  readonly sizeBytes: number;
}

export type Step =
  Fetch | { readonly kind: 'sequence' | 'parallel'; readonly steps: readonly Step[] };

export interface Fetch {
  readonly kind: 'fetch';
  readonly operation: FetchOperation;
  /** The path of the objects that this fetch adds to. Its answers go into their slot `slot`. */
  readonly layout: PathLayout;
  readonly slot: number;
  /**
   * The fields that make up an entity's representation. It is absent for a fetch of root fields.
   */
  readonly inputs: readonly Input[] | undefined;
  /** An entity of the first type is sent as the second, for `@interfaceObject`. */
  readonly typenameRewrites: readonly (readonly [string, string])[];
  /** The fetch's fields that have a `@requires`, and the names of the inputs that each needs. */
  readonly dependents: readonly {
    readonly property: string;
    readonly requires: readonly string[];
  }[];
  readonly contextArguments: readonly ContextArgument[];
}

/** An argument with `@fromContext`. It is sent as a variable, whose value may differ for each entity. */
export interface ContextArgument {
  readonly variable: string;
  /** Where the value may be, nearest first. The first source that applies to an entity gives it. */
  readonly sources: readonly ContextSource[];
  /** The fetch's fields that take the argument. */
  readonly fields: readonly ContextField[];
}

export interface ContextSource {
  /** The path of the objects with the `@context`. It is the fetch's own, or one above it. */
  readonly layout: PathLayout;
  /** A chain with one input at each level, which ends in the value. */
  readonly input: Input;
}

export interface ContextField {
  /** The properties that lead from an entity's answer to the field. */
  readonly path: readonly string[];
  /** The type that has the field, unless the fetch selects it without a type condition. */
  readonly type: string | undefined;
}

export type Input = InputField | InputFragment;

export interface InputField {
  readonly kind: 'field';
  /** The response name under which the field was fetched. */
  readonly name: string;
  readonly sentAs: string;
  readonly inputs: readonly Input[] | undefined;
}

export interface InputFragment {
  readonly kind: 'fragment';
  readonly type: string | undefined;
  readonly inputs: readonly Input[];
}

/**
 * Where the data for one path of response names will be found. The answers of subgraphs are never
 * merged: an object has a slot for each fetch that adds to it, and the layout says which slots may
 * hold which field.
 */
export interface PathLayout {
  readonly id: number;
  readonly path: readonly string[];
  /**
   * The index among the parent's `linked`, or -1 if the objects are read straight from their one
   * answer.
   */
  linkIndex: number;
  slotCount: number;
  /** Where this path's objects are found in the answers of the parent objects. */
  readonly origins: Origin[];
  readonly leaves: Map<string, ValueLocation[]>;
  readonly children: Map<string, PathLayout>;
  /** The children whose objects need a `ResultObject`. */
  readonly linked: PathLayout[];
  /**
   * The only field that the objects arrive with, beside `__typename`. Objects that agree in it can
   * be one.
   */
  onlyLeaf: string | undefined;
  /**
   * The nearest path above this one whose `@context` is read here or further down. Objects that lie
   * below different objects of that path are never one, since they may get different values.
   */
  context: PathLayout | undefined;
}

/**
 * Where a field's value is: the slot of the answer that holds it, and its property in that answer.
 */
export interface ValueLocation {
  readonly slot: number;
  readonly property: string;
}

/** Where the objects of a path are found in an answer of their parent. */
export interface Origin extends ValueLocation {
  /** The slot of the child object that receives the value found here. */
  readonly into: number;
  /** True if the parent is a whole answer, such as an entity, which several objects may share. */
  readonly isShared: boolean;
}

export function fetchesOf(step: Step | undefined): Fetch[] {
  if (!step) return [];
  return step.kind === 'fetch' ? [step] : step.steps.flatMap(fetchesOf);
}

export function newPathLayout(id: number, path: readonly string[]): PathLayout {
  return {
    id,
    path,
    linkIndex: -1,
    slotCount: 0,
    origins: [],
    leaves: new Map(),
    children: new Map(),
    linked: [],
    onlyLeaf: undefined,
    context: undefined,
  };
}

/** The plan of an operation that the gateway answers without any subgraph. */
export const EMPTY_PLAN: Plan = {
  step: undefined,
  mutationSteps: new Map(),
  root: newPathLayout(0, []),
  subgraphs: [],
  hasJoins: false,
  sizeBytes: 0,
};
