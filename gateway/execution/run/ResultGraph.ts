import type { JoinCheck } from '../../request/Fetcher.js';
import { isJsonList, isJsonObject, type Json, type JsonObject } from '../../request/json.js';
import type { Origin, Place } from '../planning/Plan.js';
import { MISMATCH, ResultObject } from './ResultObject.js';

/**
 * The answers to one request, linked together. What the answers share stays shared, so an entity
 * that the response repeats is represented, completed and written once.
 */
export class ResultGraph {
  readonly root: ResultObject;
  /** True once two fetches have given a field values that may describe different objects. */
  isMisjoined = false;
  /** Both by the id of a place. */
  readonly #objects: (ResultObject[] | undefined)[] = [];
  readonly #known: (Map<unknown, unknown> | undefined)[] = [];

  constructor(
    root: Place,
    private readonly interfaceNames: ReadonlySet<string>,
    private readonly joins?: JoinCheck,
  ) {
    this.root = this.#create(root);
  }

  objectsAt(place: Place): readonly ResultObject[] {
    return this.#objects[place.id] ?? [];
  }

  add(object: ResultObject, slot: number, answer: JsonObject): void {
    object.answers[slot] = answer;
    if (object.typename === undefined || this.#isInterface(object.typename)) {
      const typename = answer.__typename;
      if (typeof typename === 'string') object.typename = typename;
    }
    const { links } = object;
    for (const child of object.place.linked) {
      for (const origin of child.origins) {
        if (origin.slot !== slot) continue;
        const value = answer[origin.property];
        if (value === undefined) continue;
        if (this.joins && child.origins.length > 1) this.#checkJoin(object, child, origin, value);
        links[child.linkIndex] =
          child.origins.length > 1
            ? this.#merge(links[child.linkIndex], value, child, origin)
            : this.#linkOnce(value, child, origin);
      }
    }
  }

  #checkJoin({ answers }: ResultObject, { origins }: Place, origin: Origin, value: Json): void {
    for (const { slot, property } of origins) {
      const other = slot === origin.slot ? undefined : answers[slot]?.[property];
      if (other !== undefined && !this.joins?.agree(other, value)) this.isMisjoined = true;
    }
  }

  #isInterface(typename: string): boolean {
    return this.interfaceNames.size > 0 && this.interfaceNames.has(typename);
  }

  #linkOnce(value: Json, place: Place, origin: Origin): unknown {
    if (!origin.isShared || typeof value !== 'object' || value === null) {
      return this.#link(value, place, origin);
    }
    const known = (this.#known[place.id] ??= new Map());
    let linked: unknown = known.get(value);
    if (linked === undefined) known.set(value, (linked = this.#link(value, place, origin)));
    return linked;
  }

  #link(value: Json, place: Place, origin: Origin): unknown {
    if (typeof value !== 'object' || value === null) return value;
    if (isJsonList(value)) return value.map((item) => this.#link(item, place, origin));

    // References to one entity are separate objects with the same key: they can be one as well.
    const key = place.onlyLeaf === undefined ? undefined : value[place.onlyLeaf];
    const isKey = typeof key === 'string' || typeof key === 'number';
    const known = isKey ? (this.#known[place.id] ??= new Map()) : undefined;
    const same = known?.get(key) as ResultObject | undefined;
    if (same && same.answers[origin.into]?.__typename === value.__typename) return same;

    const object = this.#create(place);
    known?.set(key, object);
    this.add(object, origin.into, value);
    return object;
  }

  /** Several fetches select parts of this field, so its objects belong to their one parent. */
  #merge(held: unknown, value: Json, place: Place, origin: Origin): unknown {
    if (held === null || value === null) return null;
    if (isJsonList(value)) {
      const items: unknown = held ?? new Array(value.length);
      if (!isJsonList(items) || items.length !== value.length) return MISMATCH;
      return value.map((item, index) => this.#merge(items[index], item, place, origin));
    }
    if (!isJsonObject(value)) return value;
    const object = held ?? this.#create(place);
    if (!(object instanceof ResultObject)) return MISMATCH;
    this.add(object, origin.into, value);
    return object;
  }

  #create(place: Place): ResultObject {
    const object = new ResultObject(place);
    (this.#objects[place.id] ??= []).push(object);
    return object;
  }
}
