// A mutation may return a payload, whose fields only read, or a namespace, whose fields are further
// mutations (`account { rename }`). A schema does not say which, and selecting a namespace's field
// runs it. So a field is added only where the names give reason to believe that it is harmless.
import { getNamedType, type GraphQLObjectType, isLeafType, isNonNullType } from 'graphql';
import type { FieldDefinition, ObjectTypes } from '../types/ObjectTypes.js';
import { stemOf, wordsOf } from '../types/TypeNames.js';

export type ResultKind = 'payload' | 'namespace' | 'unclear';

const PAYLOAD_NAME = /(payload|result|response|output|outcome|success|edge)(type)?$/i;
const NAMESPACE_NAME = /(mutations?|ops|operations|actions|commands|namespace|api)(type|root)?$/i;
const VERBS = new Set(
  `accept activate add apply approve archive assign ban block cancel change clear close confirm
  create deactivate delete destroy disable edit enable insert invite join leave login logout mark
  merge move promote publish purge refresh reject remove rename reset restore revoke save send set
  sign submit subscribe suspend toggle transfer unpublish unsubscribe update upload upsert verify`.split(
    /\s+/,
  ),
);
/** Nouns that a payload uses for an object whose type has another name. */
const ROLES = new Set(['author', 'edge', 'item', 'me', 'node', 'owner', 'parent', 'viewer']);

/** Classifies a type that the field `parent` of a mutation, or of a namespace, returns. */
export function resultKindOf(
  parent: string,
  type: GraphQLObjectType,
  types: ObjectTypes,
): ResultKind {
  if (type === types.subgraph.schema.getMutationType()) return 'namespace';
  if (!types.isPayload(type) || PAYLOAD_NAME.test(type.name)) return 'payload';
  const fields = Object.values(type.getFields());
  if (fields.some((field) => isCommand(field))) return 'namespace';
  if (hasVerb(parent) || hasVerb(type.name)) return 'payload';
  const takesArguments = fields.filter(({ args }) => args.length > 0).length * 2 >= fields.length;
  return takesArguments || NAMESPACE_NAME.test(type.name) ? 'namespace' : 'unclear';
}

/** A non-null field that failed would null the payload, and one with arguments is a query of its own. */
export function mayAddPayloadField(field: FieldDefinition, kind: ResultKind): boolean {
  if (kind === 'namespace' || isNonNullType(field.type) || field.args.length > 0) return false;
  if (kind === 'payload') return !isCommand(field);
  return isNamedAfterItsType(field) || ROLES.has(field.name);
}

/** `deleteAccount: User` and `rename(to:)` read as commands. `resetToken: String` does not. */
function isCommand(field: FieldDefinition): boolean {
  const type = getNamedType(field.type);
  const isData = field.args.length === 0 && (isLeafType(type) || isNamedAfterItsType(field));
  return !isData && hasVerb(field.name);
}

function isNamedAfterItsType({ name, type }: FieldDefinition): boolean {
  return stemOf(getNamedType(type).name).endsWith(stemOf(name)) && !NAMESPACE_NAME.test(name);
}

function hasVerb(name: string): boolean {
  const words = wordsOf(name);
  return VERBS.has(words[0] ?? '') || VERBS.has(words.at(-1) ?? '');
}
