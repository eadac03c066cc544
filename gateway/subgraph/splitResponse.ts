// Divides a subgraph's response to a query among the root fields or entities that were asked for.
import type { FetchError } from '../request/Fetcher.js';
import { isJsonList, type Json } from '../request/json.js';
import { errorsOf, failureError, type SubgraphOutcome } from './callSubgraph.js';
import { type AskedEntity, entitiesProblem, type EntitySelection } from './entitiesProblem.js';
import { SubgraphFailure } from './Subgraph.js';

/** One root field or one entity that a call asked for. */
export interface Asked extends AskedEntity {
  /** Absent for an entity. */
  readonly rootField: { readonly responseName: string } | undefined;
}

/** The part of a response that belongs to one root field or entity. */
export interface ResponsePart {
  /** The entity, or an object that holds the root field. */
  readonly data: Json;
  /** The paths of these errors start inside `data`. */
  readonly errors: readonly FetchError[];
}

export interface SplitResponse {
  /** There is one part for each root field or entity, in the order in which they were asked for. */
  readonly parts: readonly ResponsePart[];
  /** The errors that belong to no single part. They have no path. */
  readonly errors: readonly FetchError[];
  /** False if the response has no `data`, or no `_entities` where entities were asked for. */
  readonly hasData: boolean;
  /** Present if the call failed or its response is unusable. Every part then has it as an error. */
  readonly failure: SubgraphFailure | undefined;
}

const NO_ERRORS: readonly FetchError[] = [];

/** @param selection What the call selected on each entity. It is absent for root fields. */
export function splitResponse(
  subgraph: string,
  outcome: SubgraphOutcome,
  asked: readonly Asked[],
  selection: EntitySelection | undefined,
): SplitResponse {
  if (outcome instanceof SubgraphFailure) return failEveryPart(subgraph, outcome, asked, NO_ERRORS);
  const errors = errorsOf(outcome, subgraph);
  const data = (selection ? outcome.data?._entities : outcome.data) ?? null;

  let problem: string | undefined;
  if (data === null) problem = errors.length === 0 ? 'neither data nor errors' : undefined;
  else if (selection) problem = entitiesProblem(data, asked, selection);
  if (problem !== undefined) {
    const message = `Subgraph "${subgraph}" returned ${problem}.`;
    const failure = new SubgraphFailure('malformed', message, outcome.status);
    return failEveryPart(subgraph, failure, asked, errors.map(withoutPath));
  }

  const unplaced: FetchError[] = [];
  const errorsByPart = new Map<Asked, FetchError[]>();
  for (const error of errors) {
    const [first, second] = error.path ?? [];
    let owner: Asked | undefined;
    if (!selection) owner = asked.find(({ rootField }) => rootField?.responseName === first);
    else if (first === '_entities' && typeof second === 'number') owner = asked[second];
    if (!owner) unplaced.push(withoutPath(error));
    else {
      const own = errorsByPart.get(owner) ?? [];
      own.push(selection ? { ...error, path: error.path?.slice(2) } : error);
      errorsByPart.set(owner, own);
    }
  }

  const parts = asked.map((each, index) => ({
    data: isJsonList(data) ? (data[index] ?? null) : data,
    errors: errorsByPart.get(each) ?? NO_ERRORS,
  }));
  return { parts, errors: unplaced, hasData: data !== null, failure: undefined };
}

function failEveryPart(
  subgraph: string,
  failure: SubgraphFailure,
  asked: readonly Asked[],
  errors: readonly FetchError[],
): SplitResponse {
  const parts = asked.map(({ rootField }) => ({
    data: null,
    errors: [failureError(failure, subgraph, rootField ? [rootField.responseName] : [])],
  }));
  return { parts, errors, hasData: false, failure };
}

function withoutPath(error: FetchError): FetchError {
  return { ...error, path: undefined };
}
