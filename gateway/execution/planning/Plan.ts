// Plain data, so that it can be posted from the planner's thread.
import type { FetchOperation } from '../../request/Fetcher.js';

export interface Plan {
  /** A query's steps. */
  readonly step: Step | undefined;
  /** A mutation's steps, by the response name of each root field. */
  readonly mutationSteps: ReadonlyMap<string, Step>;
  readonly root: Place;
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
  /** Whose objects the answers add to, and in which of their slots. */
  readonly place: Place;
  readonly slot: number;
  /** What represents an entity. Absent for a fetch of root fields. */
  readonly inputs: readonly Input[] | undefined;
  /** An entity of the first type is sent as the second, for `@interfaceObject`. */
  readonly retypings: readonly (readonly [string, string])[];
  /** Its fields that have a `@requires`, and the names of the inputs that each needs. */
  readonly dependents: readonly {
    readonly property: string;
    readonly requires: readonly string[];
  }[];
}

export type Input = InputField | InputFragment;

export interface InputField {
  readonly kind: 'field';
  /** The response name that it was fetched under. */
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
 * A path of response names, and where its data will be found. Answers are never merged: an object
 * has a slot for each fetch that adds to it, and the place says which slots may hold which field.
 */
export interface Place {
  readonly id: number;
  readonly path: readonly string[];
  /** Its position among its parent's `linked`, or -1 if its objects are read straight from their one answer. */
  linkIndex: number;
  slotCount: number;
  /** How its objects are reached from those of its parent. */
  readonly origins: Origin[];
  readonly leaves: Map<string, Source[]>;
  readonly children: Map<string, Place>;
  /** The children whose objects need a `ResultObject`. */
  readonly linked: Place[];
  /** The one value that an origin gives, if it gives nothing else but `__typename`. */
  onlyLeaf: string | undefined;
}

export interface Source {
  readonly slot: number;
  readonly property: string;
}

export interface Origin extends Source {
  /** The slot that the objects found there fill. */
  readonly into: number;
  /** The source is a whole answer, such as an entity, which several objects may have been given. */
  readonly isShared: boolean;
}

export function newPlace(id: number, path: readonly string[]): Place {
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
  };
}

/** For an operation that the gateway answers alone. */
export const EMPTY_PLAN: Plan = {
  step: undefined,
  mutationSteps: new Map(),
  root: newPlace(0, []),
  subgraphs: [],
  hasJoins: false,
  sizeBytes: 0,
};
