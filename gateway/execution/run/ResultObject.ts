import type { FetchError } from '../../request/Fetcher.js';
import { isJsonObject, type JsonObject } from '../../request/json.js';
import type { Fetch, PathLayout, ValueLocation } from '../planning/Plan.js';

/** A subgraph's error, with the rest of its path from the object that it is attached to. */
export interface LocatedError {
  readonly error: FetchError;
  readonly subgraph: string;
  readonly fetch: Fetch;
  readonly path: readonly (string | number)[];
}

/** Replaces a field's value when two subgraphs returned lists of different lengths for it. */
export const MISMATCH = Symbol('mismatch');

/**
 * One object of the result, which may appear at many positions in the response. It points to the
 * subgraph answers that make it up. Those belong to the cache and must never be changed.
 */
export class ResultObject {
  /**
   * Each fetch's answer for this object, by slot. It is `null` if the fetch gave nothing, and
   * absent if it did not ask.
   */
  readonly answers: (JsonObject | null | undefined)[];
  /** The value of each linked child, with a `ResultObject` for every object in it. */
  readonly links: unknown[];
  /**
   * This is an interface's name for as long as only an `@interfaceObject` has returned the object.
   */
  typename: string | undefined = undefined;
  errors: LocatedError[] | undefined = undefined;
  /** The response names under which a subgraph reported an error. */
  failedFields: Set<string> | undefined = undefined;
  /**
   * The object's JSON and the shape that it was written for, so that a repeated object is written
   * once.
   */
  text: string | undefined = undefined;
  textShape: object | undefined = undefined;

  /** @param parent Of an object that is shared, the first parent that it was found in. */
  constructor(
    readonly layout: PathLayout,
    readonly parent?: ResultObject,
  ) {
    this.answers = new Array<undefined>(layout.slotCount);
    this.links = layout.linked.length > 0 ? new Array<unknown>(layout.linked.length) : NO_LINKS;
  }

  /**
   * Wraps a subgraph's plain object, so that linked and unlinked objects are read in the same way.
   */
  static of(value: unknown, layout: PathLayout): ResultObject | undefined {
    if (value instanceof ResultObject) return value;
    if (!isJsonObject(value)) return undefined;
    const object = new ResultObject(layout);
    object.answers[0] = value;
    if (typeof value.__typename === 'string') object.typename = value.__typename;
    return object;
  }

  /** Returns this object or the one above it that is at `layout`. See `PathLayout.context`. */
  ancestorAt(layout: PathLayout): ResultObject | undefined {
    return this.layout === layout ? this : this.parent?.ancestorAt(layout);
  }

  /** Returns a leaf field's value, or `undefined` if no answer has it. */
  leaf(name: string): unknown {
    return this.read(this.layout.leaves.get(name));
  }

  child(layout: PathLayout | undefined): unknown {
    return layout && layout.linkIndex !== -1
      ? this.links[layout.linkIndex]
      : this.read(layout?.origins);
  }

  read(locations: readonly ValueLocation[] | undefined): unknown {
    if (!locations) return undefined;
    for (const { slot, property } of locations) {
      const value = this.answers[slot]?.[property];
      if (value !== undefined) return value;
    }
    return undefined;
  }
}

const NO_LINKS: unknown[] = [];
