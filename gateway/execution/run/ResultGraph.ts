import type { JoinCheck } from '../../request/Fetcher.js';
import { isJsonList, isJsonObject, type Json, type JsonObject } from '../../request/json.js';
import { RequestError } from '../../request/RequestError.js';
import type { Origin, PathLayout } from '../planning/Plan.js';
import { RESPONSE_TOO_LARGE } from '../projection/responseSize.js';
import { MISMATCH, ResultObject } from './ResultObject.js';

/** Objects are not shared between contexts, so nested contexts can multiply a small result. */
const MAX_OBJECTS_IN_CONTEXTS = 200_000;

/**
 * The fetch results of one request, linked together. Objects that the results share stay shared, so
 * an entity that the response repeats is represented, completed and written only once.
 */
export class ResultGraph {
  readonly root: ResultObject;
  /** True once two fetches have given a field values that may describe different objects. */
  hasJoinConflict = false;
  /** The objects at each path, by the id of its layout. */
  readonly #objects: (ResultObject[] | undefined)[] = [];
  /** For each path, the values that are already linked, so that a repeated one is linked once. */
  readonly #known: (Map<unknown, unknown> | undefined)[] = [];
  #objectsInContexts = 0;

  constructor(
    root: PathLayout,
    private readonly interfaceNames: ReadonlySet<string>,
    private readonly joins?: JoinCheck,
  ) {
    this.root = this.#create(root, undefined);
  }

  objectsAt(layout: PathLayout): readonly ResultObject[] {
    return this.#objects[layout.id] ?? [];
  }

  add(object: ResultObject, slot: number, answer: JsonObject): void {
    object.answers[slot] = answer;
    if (object.typename === undefined || this.#isInterface(object.typename)) {
      const typename = answer.__typename;
      if (typeof typename === 'string') object.typename = typename;
    }
    const { links } = object;
    for (const child of object.layout.linked) {
      for (const origin of child.origins) {
        if (origin.slot !== slot) continue;
        const value = answer[origin.property];
        if (value === undefined) continue;
        if (this.joins && child.origins.length > 1) this.#checkJoin(object, child, origin, value);
        links[child.linkIndex] =
          child.origins.length > 1
            ? this.#merge(links[child.linkIndex], value, child, origin, object)
            : this.#linkOnce(value, child, origin, object);
      }
    }
  }

  #checkJoin(
    { answers }: ResultObject,
    { origins }: PathLayout,
    origin: Origin,
    value: Json,
  ): void {
    for (const { slot, property } of origins) {
      const other = slot === origin.slot ? undefined : answers[slot]?.[property];
      if (other !== undefined && !this.joins?.agree(other, value)) this.hasJoinConflict = true;
    }
  }

  #isInterface(typename: string): boolean {
    return this.interfaceNames.size > 0 && this.interfaceNames.has(typename);
  }

  #linkOnce(value: Json, layout: PathLayout, origin: Origin, parent: ResultObject): unknown {
    if (!origin.isShared || typeof value !== 'object' || value === null) {
      return this.#link(value, layout, origin, parent);
    }
    const known = this.#knownAt(layout, parent);
    let linked: unknown = known.get(value);
    if (linked === undefined)
      known.set(value, (linked = this.#link(value, layout, origin, parent)));
    return linked;
  }

  #link(value: Json, layout: PathLayout, origin: Origin, parent: ResultObject): unknown {
    if (typeof value !== 'object' || value === null) return value;
    if (isJsonList(value)) return value.map((item) => this.#link(item, layout, origin, parent));

    // References to one entity arrive as separate objects with the same key, and become one object
    // here.
    const key = layout.onlyLeaf === undefined ? undefined : value[layout.onlyLeaf];
    const isKey = typeof key === 'string' || typeof key === 'number';
    const known = isKey ? this.#knownAt(layout, parent) : undefined;
    const same = known?.get(key) as ResultObject | undefined;
    if (same && same.answers[origin.into]?.__typename === value.__typename) return same;

    const object = this.#create(layout, parent);
    known?.set(key, object);
    this.add(object, origin.into, value);
    return object;
  }

  /**
   * Merges a field that several fetches supply. Its objects belong to one parent, and are not
   * shared.
   */
  #merge(
    held: unknown,
    value: Json,
    layout: PathLayout,
    origin: Origin,
    parent: ResultObject,
  ): unknown {
    if (held === null || value === null) return null;
    if (isJsonList(value)) {
      const items: unknown = held ?? new Array(value.length);
      if (!isJsonList(items) || items.length !== value.length) return MISMATCH;
      return value.map((item, index) => this.#merge(items[index], item, layout, origin, parent));
    }
    if (!isJsonObject(value)) return value;
    const object = held ?? this.#create(layout, parent);
    if (!(object instanceof ResultObject)) return MISMATCH;
    this.add(object, origin.into, value);
    return object;
  }

  /** Returns the linked values that a child of `parent` may share. Each context has its own. */
  #knownAt(layout: PathLayout, parent: ResultObject): Map<unknown, unknown> {
    const known = (this.#known[layout.id] ??= new Map());
    if (!layout.context) return known;
    const context = parent.ancestorAt(layout.context);
    let own = known.get(context) as Map<unknown, unknown> | undefined;
    if (!own) known.set(context, (own = new Map()));
    return own;
  }

  #create(layout: PathLayout, parent: ResultObject | undefined): ResultObject {
    if (layout.context && ++this.#objectsInContexts > MAX_OBJECTS_IN_CONTEXTS) {
      const message = `The response has more than ${MAX_OBJECTS_IN_CONTEXTS} objects that depend on a @context. Select less at once.`;
      throw RequestError.of(200, RESPONSE_TOO_LARGE, message);
    }
    const object = new ResultObject(layout, parent);
    (this.#objects[layout.id] ??= []).push(object);
    return object;
  }
}
