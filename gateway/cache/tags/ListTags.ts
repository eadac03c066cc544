import {
  getNamedType,
  getNullableType,
  type GraphQLNamedType,
  type GraphQLObjectType,
  isLeafType,
  isListType,
  isObjectType,
} from 'graphql';
import { canonicalKey } from '../../request/exactJson.js';
import { isJsonObject, type Json, type JsonObject } from '../../request/json.js';
import type { FieldSet } from '../../supergraph/Supergraph.js';
import { type FieldDefinition, type ObjectTypes } from '../types/ObjectTypes.js';
import { stemOf, vocabularyOf, wordsOf } from '../types/TypeNames.js';
import { listTag } from './tagNames.js';

const COUNT_WORDS = new Set(['count', 'total', 'num', 'number', 'size', 'length', 'aggregate']);
const FILLER_WORDS = new Set(['of', 'all', 'item', 'items', 'page', 'pages', 'results']);
const NOT_NUMBERS = new Set(['String', 'ID', 'Boolean']);

type Tags = readonly string[];

/** Works out which data of a subgraph changes when an object of some type is created or deleted. */
export class ListTags {
  readonly #ofList = new Map<GraphQLNamedType, Tags>();
  readonly #ofWrapper = new Map<string, Tags>();
  readonly #ofCounts = new Map<string, ReadonlyMap<string, Tags>>();

  constructor(private readonly types: ObjectTypes) {}

  /** Returns the tags for a list of this type, or for a null in its place. */
  ofList(type: GraphQLNamedType): Tags {
    return remembered(this.#ofList, type, () => {
      const objects = this.types.possibleTypes(type);
      const held = objects.flatMap(({ name }) => this.ofWrapper(name));
      return [...new Set([...objects.map(({ name }) => listTag(name)), ...held])];
    });
  }

  /**
   * Returns the tags of the lists inside a wrapper, such as a connection with only its count
   * selected.
   */
  ofWrapper(typename: string): Tags {
    return remembered(this.#ofWrapper, typename, () => {
      const { types } = this;
      const type = types.subgraph.schema.getType(typename);
      if (!isObjectType(type) || !types.isWrapper(type)) return [];
      const held = types.unwrap(type);
      const isMany = (field: FieldDefinition): boolean => isList(field) || field.name === 'node';
      const listed = held
        .filter((object) => types.isWrapper(object))
        .flatMap((object) => Object.values(object.getFields()).filter(isMany))
        .flatMap((field) => types.returnedBy(field));
      const keyed = held.filter((object) => object !== type && types.hasIdentity(object.name));
      return [...new Set([...keyed, ...listed].map(({ name }) => listTag(name)))];
    });
  }

  /** Returns the tags of each field of the type whose name says that it counts objects. */
  ofCounts(typename: string): ReadonlyMap<string, Tags> {
    return remembered(this.#ofCounts, typename, () => {
      const type = this.types.subgraph.schema.getType(typename);
      if (!isObjectType(type)) return new Map();
      const counts = Object.values(type.getFields()).filter((field) => this.#isCount(field));
      return new Map(counts.map((field) => [field.name, this.#countedBy(field, type)]));
    });
  }

  /**
   * True if the arguments hold the object's key. `post(id: 5)` stays that post whatever is created,
   * while `latestPost` may become another.
   */
  isChosenByKey(args: JsonObject, typename: string, object: JsonObject): boolean {
    const isGiven = ({ name, fields = [] }: FieldSet[number]): boolean => {
      // An argument called `id` may be another object's, which a different value gives away.
      const isShown = fields.length === 0 && Object.hasOwn(object, name);
      const fits = (value: Json = null): boolean =>
        value !== null && (!isShown || canonicalKey(value) === canonicalKey(object[name]));
      if (Object.hasOwn(args, name) && fits(args[name])) return true;

      const spellings = [name, typename + name, ...fields.map((inner) => name + inner.name)];
      const stems = spellings.map(stemOf);
      return [args, ...Object.values(args).filter(isJsonObject)]
        .flatMap((input) => Object.entries(input))
        .some(([argument, value]) => stems.includes(stemOf(argument)) && fits(value));
    };
    return this.types.keysOf(typename).some((key) => key.every(isGiven));
  }

  /** A count may be a number, or an object of numbers such as Prisma's `_count`. */
  #isCount(field: FieldDefinition): boolean {
    if (!wordsOf(field.name).some((word) => COUNT_WORDS.has(word)) || isList(field)) return false;
    const type = getNamedType(field.type);
    return isObjectType(type)
      ? this.types.isPayload(type)
      : isLeafType(type) && !NOT_NUMBERS.has(type.name);
  }

  /** `postCount` counts what `posts` beside it holds, or `Post`. A bare `total` may count any list there. */
  #countedBy(count: FieldDefinition, parent: GraphQLObjectType): Tags {
    const { types } = this;
    const lists = Object.values(parent.getFields()).filter(
      (field) => isList(field) || types.returnedBy(field).some((type) => types.isConnection(type)),
    );
    const typeOf = (field: FieldDefinition): string => getNamedType(field.type).name;
    const words = wordsOf(count.name).filter((word) => !COUNT_WORDS.has(word));
    const siblings = vocabularyOf(lists.map((field) => [field.name, typeOf(field)]));
    const named = types.names.mentionsIn(words, siblings).flatMap((mention) => mention.types);
    const isBare = named.length === 0 && words.every((word) => FILLER_WORDS.has(word));
    const tags = (isBare ? lists.map(typeOf) : named).flatMap((name) => {
      const type = types.subgraph.schema.getType(name);
      return type ? this.ofList(type) : listTag(name);
    });
    return [...new Set(tags)];
  }
}

function isList({ type }: FieldDefinition): boolean {
  return isListType(getNullableType(type));
}

function remembered<Key, Value>(known: Map<Key, Value>, key: Key, make: () => Value): Value {
  let value = known.get(key);
  if (value === undefined) known.set(key, (value = make()));
  return value;
}
