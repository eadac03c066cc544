import type { FetchError, FetchResult } from '../../request/Fetcher.js';
import { isJsonList, isJsonObject, type Json, type JsonObject } from '../../request/json.js';
import { SubgraphFailure, type SubgraphResponse } from '../../subgraph/Subgraph.js';
import { normalise } from '../entry/normalise.js';
import type { FetchContext } from '../fetch/FetchContext.js';
import { write } from '../fetch/fill.js';
import { buildRequest, errorsOf, failureError, hiddenStepOf, send } from '../fetch/send.js';
import type { Field, Selection } from '../selection/Selection.js';
import { MutationPurges } from './MutationPurges.js';
import { mutationWrites } from './mutationWrites.js';

/** Sends a mutation, and purges what it may have changed before anyone can use its result. */
export async function mutate(context: FetchContext, selection: Selection): Promise<FetchResult> {
  const { subgraph, request } = context;
  const { store } = subgraph;
  const { enabled } = subgraph.cacheSettings;
  const { purger } = request.services;
  request.parts.addMutation();
  const typename = selection.type?.name ?? '';
  const fields = selection.fieldsOf(typename).filter(({ name }) => name !== '__typename');

  const ticket = store.ticket();
  const outcome = await send(
    context,
    buildRequest(context, { missing: undefined, identifies: enabled }),
  );
  const response = outcome instanceof SubgraphFailure ? undefined : outcome;

  if (enabled) {
    const purges = new MutationPurges(subgraph);
    let last: { field: Field; value: Json } | undefined;
    for (const field of fields) {
      const only = { selection: selection.only(field), typename, representation: undefined };
      const { data, isSound } = normalise(response?.data ?? null, only);
      const value = isJsonObject(data) ? data[field.key] : undefined;
      const isIncomplete = response?.errors.some(
        (error) => error.path?.[0] === field.responseName && hiddenStepOf(error, context) >= 0,
      );
      const isPurged = purges.add({ field: field.name, args: field.args, value, isIncomplete });
      last = isPurged && isSound && value ? { field, value } : undefined;
    }
    // Only the last field's values are sure to be current: each may have changed an earlier one's.
    const writes = last && response && (await mutationWrites(context, response, last));
    const cause = { origin: 'mutation', exchange: request.client.exchange } as const;
    await purger.purgeEventually(purges, cause, { store, ticket });
    if (response?.extensions?.invalidation !== undefined) {
      await purger.obey(subgraph.name, response.extensions.invalidation, request.client);
    }
    if (writes?.length) await write(context, ticket, writes);
  }
  await request.services.afterMutation();

  if (!(outcome instanceof SubgraphFailure)) return resultOf(context, outcome);
  const errors = fields.map((field) => failureError(outcome, subgraph.name, [field.responseName]));
  return { data: null, errors };
}

/** A mutation cannot be sent again without the keys, so their errors are dropped where harmless. */
function resultOf(context: FetchContext, response: SubgraphResponse): FetchResult {
  const { data } = response;
  const errors = errorsOf(response, context.subgraph.name).flatMap((error): FetchError[] => {
    const step = hiddenStepOf(error, context);
    if (step < 0) return [error];
    const path = error.path?.slice(0, step) ?? [];
    return survives(data, path) ? [] : [{ ...error, path }];
  });
  return { data, errors };
}

function survives(data: JsonObject | null, path: readonly (string | number)[]): boolean {
  let value: Json | undefined = data;
  for (const step of path) {
    if (isJsonList(value)) value = value[Number(step)];
    else value = isJsonObject(value) ? value[step] : undefined;
  }
  return isJsonObject(value);
}
