import type { FetchError, FetchResult } from '../../request/Fetcher.js';
import { isJsonObject, type Json } from '../../request/json.js';
import {
  errorsOf,
  failureError,
  type SubgraphOutcome,
  succeeded,
} from '../../subgraph/callSubgraph.js';
import { SubgraphFailure, type SubgraphResponse } from '../../subgraph/Subgraph.js';
import type { Debugger } from '../debug/Debugger.js';
import { writeToStore } from '../entity/fetchAndFill.js';
import { addsKeys, buildRequest, rememberKeysRejected, send } from '../entity/sendWithKeys.js';
import type { SubgraphFetch } from '../entity/SubgraphFetch.js';
import type { EntryQuery } from '../entry/EntryQuery.js';
import { normalise } from '../entry/normalise.js';
import { type PathStep, stepsOf } from '../selection/addedFields.js';
import type { CollectedField } from '../selection/FetchSelection.js';
import { callsInNamespace } from './mutationCalls.js';
import { MutationPurges } from './MutationPurges.js';
import { mutationWrites } from './mutationWrites.js';

/** Sends a mutation, and purges what it may have changed before anyone can use its result. */
export async function mutate(
  fetch: SubgraphFetch,
  debug: Debugger | undefined,
): Promise<FetchResult> {
  const { context, services, subgraph, selection, responsePolicy } = fetch;
  const { store } = subgraph;
  const { purger, types } = services;
  responsePolicy.addUncacheable();
  const typename = selection.type?.name ?? '';
  const fields = selection.fieldsOf(typename).filter(({ name }) => name !== '__typename');

  const ticket = store.ticket();
  const options = { missing: undefined, addsKeys: addsKeys(fetch) };
  const outcome = await send(fetch, buildRequest(fetch, options));
  const response = outcome instanceof SubgraphFailure ? undefined : outcome;
  if (options.addsKeys) noteAcceptance(fetch, outcome);

  if (subgraph.cacheSettings.enabled) {
    const all: MutationPurges[] = [];
    let last: { field: CollectedField; value: Json } | undefined;
    for (const field of fields) {
      const only = { selection: selection.only(field), typename, representation: undefined };
      const { data, isValid } = normalise(response?.data ?? null, only);
      const value = isJsonObject(data) ? data[field.key] : undefined;
      const lostTypes = [
        ...(response ? lostTypesOf(fetch, response, field) : []),
        ...(subgraph.settings.addsKeys && !options.addsKeys ? typesAddedTo(field) : []),
      ];
      const call = { field: field.name, args: field.args, value, lostTypes };
      const purges = new MutationPurges(call, subgraph, types);
      const isSilenced = purges.level === 'none' && purges.levelSetBy !== 'default';
      const nested = isSilenced ? [] : callsInNamespace(field, call);
      for (const each of [purges, ...nested.map((c) => new MutationPurges(c, subgraph, types))]) {
        all.push(each);
        debug?.addMutation(each, only.selection);
      }
      const isWritable = purges.level !== 'none' && isValid && nested.length === 0;
      last = isWritable && value ? { field, value } : undefined;
    }
    // Only the last field's values are sure to be current: each may have changed an earlier one's.
    const writes = last && response && (await mutationWrites(fetch, response, last));
    const cause = { origin: 'mutation', exchange: context.exchange } as const;
    const purges = all.flatMap((each) => each.all.map(({ purge }) => purge));
    await purger.purgeEventually(purges, cause, { store, ticket });
    if (response?.extensions?.invalidation !== undefined) {
      const invalidated = await purger.applyInvalidation(
        subgraph.name,
        response.extensions.invalidation,
        context,
      );
      debug?.addInvalidation(invalidated);
    }
    if (writes?.length) await writeToStore(fetch, ticket, writes);
  }
  await services.afterMutation();

  if (!(outcome instanceof SubgraphFailure)) return resultOf(fetch, outcome, options.addsKeys);
  const errors = fields.map((field) => failureError(outcome, subgraph.name, [field.responseName]));
  return { data: null, errors };
}

/**
 * Purges the root fields that another subgraph answers below a mutation, before they are fetched
 * anew. A fill alone would leave the old values with other callers, and in the memory of other
 * instances.
 */
export async function purgeRootFields(
  { context, services, subgraph }: SubgraphFetch,
  queries: readonly EntryQuery[],
  debug: Debugger | undefined,
): Promise<void> {
  if (!subgraph.cacheSettings.enabled) return;
  const items = queries.flatMap(({ rootField }) =>
    rootField ? ({ kind: 'root_field', field: rootField.name } as const) : [],
  );
  debug?.addRootFields(items);
  const cause = { origin: 'mutation', exchange: context.exchange } as const;
  await services.purger.purgeEventually(items, cause);
}

/** A mutation is never sent twice, so a subgraph that rejects the added fields is spared them next time. */
function noteAcceptance(fetch: SubgraphFetch, outcome: SubgraphOutcome): void {
  const { document } = fetch;
  if (succeeded(outcome)) document.acceptsKeys = true;
  const isInvalid = outcome.status === 400 || outcome.status === 422;
  if (isInvalid && document.hasAddedFields && !document.acceptsKeys) rememberKeysRejected(fetch);
}

/** Returns the entity types of the payload fields that the cache would have added. */
function typesAddedTo({ selection, isAdded }: CollectedField): string[] {
  if (!selection) return [];
  const { types } = selection;
  return types.possibleTypes(selection.type).flatMap(({ name }) => {
    if (types.hasIdentity(name) && types.names.isCacheable(name)) return isAdded ? [name] : [];
    return selection.fieldsOf(name).flatMap(typesAddedTo);
  });
}

/**
 * Returns the entity types of objects that the mutation returned and that an error then replaced by
 * null.
 */
function lostTypesOf(
  { subgraph: { types }, selection }: SubgraphFetch,
  { data, errors }: SubgraphResponse,
  { responseName }: CollectedField,
): string[] {
  const lost = new Set<CollectedField>();
  for (const { path = [] } of errors) {
    if (path[0] !== responseName) continue;
    const steps = stepsOf(path, selection, data);
    for (const [index, step] of steps.entries()) {
      const below = steps[index + 1];
      // A field that the client selected and that failed by itself returned no object.
      if (below ? below.value === undefined : isAddedStep(step))
        for (const f of step.fields) lost.add(f);
    }
  }
  const held = [...lost].flatMap(({ selection: inner }) =>
    inner?.type ? types.unwrap(inner.type) : [],
  );
  return held.map(({ name }) => name).filter((name) => types.hasIdentity(name));
}

/** A mutation cannot be sent again without the added fields, so their errors are dropped where harmless. */
function resultOf(fetch: SubgraphFetch, response: SubgraphResponse, hasKeys: boolean): FetchResult {
  const { data } = response;
  const errors = errorsOf(response, fetch.subgraph.name).flatMap((error): FetchError[] => {
    const added = hasKeys && stepsOf(error.path ?? [], fetch.selection, data).find(isAddedStep);
    if (!added) return [error];
    if (added.value !== undefined) return [];
    // A non-null key has failed and nulled its object, so the next such mutation adds no keys.
    rememberKeysRejected(fetch);
    return [{ ...error, path: error.path?.slice(0, added.at) }];
  });
  return { data, errors };
}

function isAddedStep({ fields }: PathStep): boolean {
  return fields.length > 0 && fields.every(({ isAdded }) => isAdded);
}
