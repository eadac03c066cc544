import {
  getNamedType,
  type GraphQLNamedType,
  type GraphQLSchema,
  isAbstractType,
  isCompositeType,
  isObjectType,
} from 'graphql';
import type { Supergraph } from '../../supergraph/Supergraph.js';

/** A run of words, in the name of a field, that names one or more types. */
export interface Mention {
  /** The position of its first word. */
  readonly at: number;
  readonly types: readonly string[];
}

/** Type names, by the stem of a name that can refer to them. */
export type Vocabulary = ReadonlyMap<string, readonly string[]>;

const IRREGULAR = /(people|children)$/;

/** Splits `deletePostByID` and `delete_post_by_id` into the same lower-case words. */
export function wordsOf(name: string): string[] {
  const words = name.match(/[A-Z]{2,}s(?![a-z])|[A-Z]+(?![a-z])\d*|[A-Z]?[a-z]+\d*|\d+/g) ?? [];
  return words.map((word) => word.toLowerCase());
}

/** Returns a stem that is equal for the singular and the plural of a name, in any letter case. */
export function stemOf(name: string): string {
  const plain = name.replaceAll('_', '').toLowerCase();
  const singular = plain.replace(IRREGULAR, (word) => (word === 'people' ? 'person' : 'child'));
  return singular.replace(/(?<=.)[es]+$/, '').replace(/y$/, 'i');
}

export function vocabularyOf(pairs: Iterable<readonly [name: string, type: string]>): Vocabulary {
  const vocabulary = new Map<string, string[]>();
  for (const [name, type] of pairs) {
    const stem = stemOf(name);
    vocabulary.set(stem, [...(vocabulary.get(stem) ?? []), type]);
  }
  return vocabulary;
}

/** The types of a supergraph whose objects a cache entry can hold, and the words that refer to them. */
export class TypeNames {
  #cacheable: ReadonlySet<string> | undefined;
  #vocabulary: Vocabulary | undefined;

  constructor(private readonly supergraph: Supergraph) {}

  /** False for a type that only mutations return, such as a payload. */
  isCacheable(type: string): boolean {
    return this.#cacheableTypes().has(type);
  }

  /**
   * Finds the types that the words name. The longest run of words wins, so `productVariants` is not
   * also `Product`.
   * @param extra More names for types, which hold only for this field.
   */
  mentionsIn(words: readonly string[], extra?: Vocabulary): Mention[] {
    const own = (this.#vocabulary ??= vocabularyOf([...this.#cacheableTypes()].map((t) => [t, t])));
    const mentions: Mention[] = [];
    for (let at = 0; at < words.length; at++) {
      for (let end = words.length; end > at; end--) {
        const stem = stemOf(words.slice(at, end).join(''));
        const types = [...new Set([...(own.get(stem) ?? []), ...(extra?.get(stem) ?? [])])];
        if (types.length === 0) continue;
        mentions.push({ at, types });
        at = end - 1;
        break;
      }
    }
    return mentions;
  }

  #cacheableTypes(): ReadonlySet<string> {
    const { schema, subgraphs } = this.supergraph;
    if (!this.#cacheable) {
      const entities = [...subgraphs.values()].flatMap(({ keys }) => [...keys.keys()]);
      const query = schema.getQueryType() ?? undefined;
      const reached = reachableFrom(schema, [query, ...entities.map((n) => schema.getType(n))]);
      reached.delete(query?.name ?? '');
      this.#cacheable = reached;
    }
    return this.#cacheable;
  }
}

function reachableFrom(
  schema: GraphQLSchema,
  starts: readonly (GraphQLNamedType | undefined)[],
): Set<string> {
  const reached = new Set(starts.filter(isCompositeType));
  for (const type of reached) {
    if (isAbstractType(type))
      for (const object of schema.getPossibleTypes(type)) reached.add(object);
    if (!isObjectType(type)) continue;
    const below = Object.values(type.getFields()).map((field) => getNamedType(field.type));
    for (const inner of [...type.getInterfaces(), ...below.filter(isCompositeType)])
      reached.add(inner);
  }
  return new Set([...reached].map(({ name }) => name));
}
