import type { FetchError } from '../../request/Fetcher.js';
import { isJsonList, type JsonList } from '../../request/json.js';
import {
  SubgraphFailure,
  type SubgraphRequest,
  type SubgraphResponse,
} from '../../subgraph/Subgraph.js';
import type { Need } from '../entry/Need.js';
import { judgeResponse } from '../policy/judgeResponse.js';
import type { Missing } from '../selection/Item.js';
import { extensionTagsOf } from '../tags/extensionTags.js';
import { entitiesProblem } from './entitiesProblem.js';
import type { FetchContext } from './FetchContext.js';
import { Fetched, type Reply } from './Reply.js';
import { errorsOf, failureError } from './send.js';
import { sendWithKeys } from './sendWithKeys.js';

const NO_ERRORS: readonly FetchError[] = [];

/** Makes one call for these needs, and gives each its share of the reply, in order. */
export async function askSubgraph(
  context: FetchContext,
  needs: readonly Need[],
  missing: Missing | undefined,
): Promise<Fetched[]> {
  const { subgraph, document } = context;
  const representations =
    document.kind === 'entities' ? needs.map((need) => need.representation ?? {}) : undefined;
  const { request, outcome: response } = await sendWithKeys(context, missing, representations);
  if (response instanceof SubgraphFailure) return failAll(context, needs, response, request);

  const { purger } = context.request.services;
  if (response.extensions?.invalidation !== undefined) {
    await purger.obey(subgraph.name, response.extensions.invalidation, context.request.client);
  }
  return share(context, needs, request, response);
}

export function failAll(
  { subgraph }: FetchContext,
  needs: readonly Need[],
  failure: SubgraphFailure,
  request?: SubgraphRequest,
  errors = NO_ERRORS,
): Fetched[] {
  const { reason, status = 0 } = failure;
  const isOutage = reason === 'timeout' || reason === 'connection' || status >= 500;
  const reply = { request, verdict: undefined, failure, isOutage, errors, isSpoilt: true };
  return needs.map((need) => {
    const path = need.rootField ? [need.rootField.responseName] : [];
    return new Fetched(
      subgraph,
      reply,
      need,
      null,
      [failureError(failure, subgraph.name, path)],
      [],
    );
  });
}

function share(
  context: FetchContext,
  needs: readonly Need[],
  request: SubgraphRequest,
  response: SubgraphResponse,
): Fetched[] {
  const { subgraph, audience, document } = context;
  const errors = errorsOf(response, subgraph.name);
  const isRoot = document.kind !== 'entities';
  const data = (isRoot ? response.data : response.data?._entities) ?? null;

  let problem: string | undefined;
  if (data === null) problem = errors.length === 0 ? 'neither data nor errors' : undefined;
  else if (!isRoot) problem = entitiesProblem(data, needs);
  if (problem !== undefined) {
    const message = `Subgraph "${subgraph.name}" returned ${problem}.`;
    const failure = new SubgraphFailure('malformed', message, response.status);
    return failAll(context, needs, failure, request, errors.map(withoutPath));
  }

  const general: FetchError[] = [];
  const byNeed = new Map<Need, FetchError[]>();
  for (const error of errors) {
    const [first, second] = error.path ?? [];
    let need: Need | undefined;
    if (isRoot) need = needs.find(({ rootField }) => rootField?.responseName === first);
    else if (first === '_entities' && typeof second === 'number') need = needs[second];
    if (!need) general.push(withoutPath(error));
    else {
      const own = byNeed.get(need) ?? [];
      own.push(isRoot ? error : { ...error, path: error.path?.slice(2) });
      byNeed.set(need, own);
    }
  }

  const tags = extensionTagsOf(response.extensions, isRoot ? undefined : needs.length);
  const reply: Reply = {
    request,
    verdict: judgeResponse(response, audience, subgraph.settings, Date.now()),
    failure: undefined,
    isOutage: response.status >= 500,
    errors: general,
    isSpoilt: data === null || general.length > 0 || !tags || response.uncacheable === true,
  };
  const entities: JsonList | undefined = !isRoot && isJsonList(data) ? data : undefined;
  return needs.map((need, index) => {
    const own = entities ? (entities[index] ?? null) : data;
    return new Fetched(
      subgraph,
      reply,
      need,
      own,
      byNeed.get(need) ?? NO_ERRORS,
      tags?.(index) ?? [],
    );
  });
}

function withoutPath(error: FetchError): FetchError {
  return { ...error, path: undefined };
}
