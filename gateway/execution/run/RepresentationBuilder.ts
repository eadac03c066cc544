import { type GraphQLSchema, isAbstractType, isInterfaceType, isObjectType } from 'graphql';
import { isJsonList, isJsonObject, type Json, type JsonObject } from '../../request/json.js';
import type { Fetch, Input, InputField, PathLayout } from '../planning/Plan.js';
import { ResultObject } from './ResultObject.js';

/**
 * Marks a value that was not fetched for this object, because the plan needs it only for others.
 */
const ABSENT = Symbol('absent');
/** Marks a value whose fetch failed. What depends on it would be wrong, and so is not fetched. */
export const FAILED = Symbol('failed');

type Unavailable = typeof ABSENT | typeof FAILED;
type Representation = Record<string, Json>;

/** Builds the representations of entities, and reads `@context` values, from what has been fetched. */
export class RepresentationBuilder {
  /**
   * @param schema The supergraph's own schema, because keys and requirements may be
   * `@inaccessible`.
   */
  constructor(private readonly schema: GraphQLSchema) {}

  /** Returns nothing for an object that the fetch does not apply to. */
  build(
    object: ResultObject,
    { inputs = [], typenameRewrites }: Fetch,
  ): JsonObject | typeof FAILED | undefined {
    let { typename } = object;
    if (typename === undefined) return undefined;
    const representation = this.#read(object, inputs);
    if (representation === FAILED) return FAILED;
    if (representation === ABSENT || representation?.__typename === undefined) return undefined;
    for (const [from, to] of typenameRewrites) if (this.#isA(typename, from)) typename = to;
    representation.__typename = typename;
    return representation;
  }

  /** Returns the value at the end of a context's chain of inputs, or nothing if that does not apply. */
  readContext(object: ResultObject, input: Input): Json | typeof FAILED | undefined {
    const read = this.#read(object, [input]);
    if (read === FAILED) return FAILED;
    return read === ABSENT || !read ? undefined : innermost(read, input);
  }

  #read(object: ResultObject, inputs: readonly Input[]): Representation | Unavailable | undefined {
    let result: Representation | undefined;
    for (const input of inputs) {
      if (input.kind === 'field') {
        const value = this.#readField(object, input);
        if (value === ABSENT || value === FAILED) return value;
        result ??= {};
        const held = result[input.sentAs];
        result[input.sentAs] = held === undefined ? value : merge(held, value);
      } else if (!input.type || !object.typename || this.#isA(object.typename, input.type)) {
        const part = this.#read(object, input.inputs);
        if (part === FAILED) return FAILED;
        if (part === ABSENT || !part) continue;
        result = result ? (merge(result, part) as Representation) : part;
      }
    }
    return result;
  }

  #readField(object: ResultObject, { name, inputs }: InputField): Json | Unavailable {
    if (name === '__typename') return object.typename ?? ABSENT;
    const layout = inputs && object.layout.children.get(name);
    const locations = inputs ? layout?.origins : object.layout.leaves.get(name);
    const value = inputs ? object.child(layout) : object.read(locations);
    if (value === undefined) {
      return locations?.some(({ slot }) => object.answers[slot] === null) ? FAILED : ABSENT;
    }
    return inputs && layout ? this.#readObjects(value, layout, inputs) : (value as Json);
  }

  #readObjects(value: unknown, layout: PathLayout, inputs: readonly Input[]): Json | Unavailable {
    if (value === null) return null;
    if (!isJsonList(value)) {
      const object = ResultObject.of(value, layout);
      return object ? (this.#read(object, inputs) ?? {}) : FAILED;
    }
    const items = value.map((item) => this.#readObjects(item, layout, inputs));
    if (items.includes(FAILED)) return FAILED;
    return items.includes(ABSENT) ? ABSENT : (items as Json[]);
  }

  #isA(typename: string, condition: string): boolean {
    if (typename === condition) return true;
    const outer = this.schema.getType(condition);
    const inner = this.schema.getType(typename);
    if (!isAbstractType(outer)) return false;
    return (isObjectType(inner) || isInterfaceType(inner)) && this.schema.isSubType(outer, inner);
  }
}

/** Unwraps the objects around a value, and keeps the lists. */
function innermost(value: Json, input: Input | undefined): Json {
  if (!input) return value;
  if (isJsonList(value)) return value.map((item) => innermost(item, input));
  if (!isJsonObject(value)) return null;
  const inner = input.kind === 'field' ? value[input.sentAs] : value;
  return innermost(inner ?? null, input.inputs?.[0]);
}

/** Merges two copies of one value, each of which holds only the fields that one input selected. */
function merge(a: Json, b: Json): Json {
  if (a === b) return a;
  if (isJsonList(a) && isJsonList(b)) return a.map((item, index) => merge(item, b[index] ?? null));
  if (!isJsonObject(a) || !isJsonObject(b)) return b;
  const merged = { ...a };
  for (const [name, value = null] of Object.entries(b))
    merged[name] = merge(a[name] ?? null, value);
  return merged;
}
