import { getNamedType, type GraphQLNamedType } from 'graphql';
import type { ObjectTypes } from '../types/ObjectTypes.js';
import { vocabularyOf, wordsOf } from '../types/TypeNames.js';

/** What the name of a mutation says by convention. */
export interface MutationName {
  readonly verb: 'create' | 'delete' | undefined;
  /**
   * The types that the mutation acts on: `Comment` for `addCommentToPost` and `postCommentDelete`.
   */
  readonly subjects: readonly string[];
  /** The subjects after an "and", of which no argument is expected to hold a key. */
  readonly dependents: readonly string[];
  /** Every type that it names. */
  readonly mentioned: readonly string[];
}

const CREATES = new Set(['create', 'add', 'insert', 'upsert']);
const DELETES = new Set(['delete', 'remove', 'destroy']);
const PREPOSITIONS = new Set(['to', 'from', 'for', 'on', 'in', 'into', 'by', 'of', 'with', 'as']);
const LEADING_VERB = new RegExp(
  `^(${[...CREATES, ...DELETES, 'update', 'edit', 'set'].join('|')})(.+)$`,
);

export function readMutationName(
  field: string,
  returned: GraphQLNamedType | undefined,
  types: ObjectTypes,
): MutationName {
  // `createComment` may return `{ comment: BlogComment }`, so the payload's own names count too.
  const payloadFields = types
    .possibleTypes(returned)
    .filter((type) => types.isPayload(type))
    .flatMap((type) => Object.values(type.getFields()))
    .filter((inner) => types.returnedBy(inner).some(({ name }) => types.names.isCacheable(name)));
  const local = vocabularyOf(
    payloadFields.map(({ name, type }) => [name, getNamedType(type).name]),
  );

  let words = wordsOf(field);
  // A name in one word, such as `deletepost`, is split only if that finds a type: `addressbook` is no `add`.
  const [, verb, rest] = (words.length === 1 && LEADING_VERB.exec(words[0] ?? '')) || [];
  if (verb && rest && types.names.mentionsIn([rest], local).length > 0) words = [verb, rest];

  const mentions = types.names.mentionsIn(words, local);
  const end = words.findIndex((word) => PREPOSITIONS.has(word));
  const direct = mentions.filter(({ at }) => end === -1 || at < end);
  // The last name before each "and" is a subject: `createUserAndTeam` has two.
  const subjects = direct.filter(({ at }, index) => {
    const next = direct[index + 1];
    return !next || words.slice(at, next.at).includes('and');
  });
  const has = (verbs: ReadonlySet<string>): boolean => words.some((word) => verbs.has(word));
  return {
    verb: has(DELETES) ? 'delete' : has(CREATES) ? 'create' : undefined,
    subjects: (subjects.length > 0 ? subjects : mentions.slice(0, 1)).flatMap((each) => each.types),
    dependents: subjects.slice(1).flatMap((each) => each.types),
    mentioned: mentions.flatMap((mention) => mention.types),
  };
}
