import { type DirectiveNode, Kind } from 'graphql';
import { argumentOf } from '../../operation/ownDirectives.js';
import type { JsonObject } from '../../request/json.js';
import { RequestError } from '../../request/RequestError.js';

/** One `@defer` at one place in the operation, with its fragments written out. */
export interface DeferUsage {
  /** The id of the enclosing usage, then a number and a dot: `1.3.` is nested in `1.`. */
  readonly id: string;
  readonly label: string | undefined;
  readonly parent: DeferUsage | undefined;
  /** How many fields lie between the root and the fragment. */
  readonly level: number;
}

/** Says which payloads of the response hold a field. */
export interface Deferral {
  /** The innermost usage around each mention of the field, or `undefined` for one outside them all. */
  readonly mentions: readonly (DeferUsage | undefined)[];
  /** The first of these to complete delivers the field. There is none if the initial payload does. */
  readonly usages: readonly DeferUsage[];
  /** The ids of `usages`. Fields of one object with the same key are completed together. */
  readonly key: string;
}

/** The id that stands for the initial payload. Every usage is nested in it. */
export const INITIAL = '';

export const NOT_DEFERRED: Deferral = { mentions: [undefined], usages: [], key: INITIAL };

export function deferralOf(mentions: readonly (DeferUsage | undefined)[]): Deferral {
  if (!mentions.some(Boolean)) return NOT_DEFERRED;
  const byId = new Map(mentions.map((usage) => [usage?.id ?? INITIAL, usage]));
  const ids = outermost(byId.keys());
  const usages = ids.flatMap((id) => byId.get(id) ?? []);
  return { mentions: [...byId.values()], usages, key: ids.join() };
}

/** Sorts the ids of usages, and drops each that is nested in another, since it is delivered later. */
export function outermost(ids: Iterable<string>): string[] {
  const kept: string[] = [];
  for (const id of [...ids].sort()) if (!kept.some((outer) => id.startsWith(outer))) kept.push(id);
  return kept;
}

/** Evaluates the `if` of a `@defer`. @throws RequestError for a variable that was set to null. */
export function isDeferring(directive: DirectiveNode, variables: JsonObject): boolean {
  const node = argumentOf(directive, 'if');
  if (node?.kind !== Kind.VARIABLE) return node?.kind !== Kind.BOOLEAN || node.value;
  const value = variables[node.name.value];
  if (value !== null) return value !== false;
  const message = 'Argument "if" of @defer must not be null.';
  throw RequestError.of('graphql', 'VALIDATION_INVALID_TYPE_VARIABLE', message);
}
