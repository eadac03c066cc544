import type { FetchError } from '../../request/Fetcher.js';
import { isJsonObject, type JsonObject } from '../../request/json.js';
import type { Place, Source } from '../planning/Plan.js';

/** A subgraph's error, and the rest of its path from the object that holds it. */
export interface PlacedError {
  readonly error: FetchError;
  readonly subgraph: string;
  readonly path: readonly (string | number)[];
}

/** Stands for a field of which two subgraphs gave lists of different lengths. */
export const MISMATCH = Symbol('mismatch');

/**
 * One object of the result, which may stand at many positions in the response. It points to the
 * answers that make it up, which are the cache's own and are never changed.
 */
export class ResultObject {
  /** By slot: `null` if the fetch gave nothing for it, absent if it was not asked. */
  readonly answers: (JsonObject | null | undefined)[];
  /** The value of each linked child, with a `ResultObject` for every object in it. */
  readonly links: unknown[];
  /** An interface's name for as long as only an `@interfaceObject` has seen it. */
  typename: string | undefined = undefined;
  errors: PlacedError[] | undefined = undefined;
  /** The response names under which a subgraph reported an error. */
  failedFields: Set<string> | undefined = undefined;
  /** Its JSON, and the shape that this was written for. */
  text: string | undefined = undefined;
  textShape: object | undefined = undefined;

  constructor(readonly place: Place) {
    this.answers = new Array<undefined>(place.slotCount);
    this.links = place.linked.length > 0 ? new Array<unknown>(place.linked.length) : NO_LINKS;
  }

  /** Lets an object at `place` be read in one way, linked or not. */
  static of(value: unknown, place: Place): ResultObject | undefined {
    if (value instanceof ResultObject) return value;
    if (!isJsonObject(value)) return undefined;
    const object = new ResultObject(place);
    object.answers[0] = value;
    if (typeof value.__typename === 'string') object.typename = value.__typename;
    return object;
  }

  /** `undefined` if no answer has it. */
  leaf(name: string): unknown {
    return this.read(this.place.leaves.get(name));
  }

  child(place: Place | undefined): unknown {
    return place && place.linkIndex !== -1
      ? this.links[place.linkIndex]
      : this.read(place?.origins);
  }

  read(sources: readonly Source[] | undefined): unknown {
    if (!sources) return undefined;
    for (const { slot, property } of sources) {
      const value = this.answers[slot]?.[property];
      if (value !== undefined) return value;
    }
    return undefined;
  }
}

const NO_LINKS: unknown[] = [];
