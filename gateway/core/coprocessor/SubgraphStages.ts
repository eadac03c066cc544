import { randomUUID } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { parse } from 'graphql';
import type { Settings } from '../../config/Settings.js';
import { isServiceUrl } from '../../config/schema/network.js';
import {
  changedResponse,
  chosenMembers,
  requestOf,
  responseOfBreak,
} from '../../coprocessor/bodies.js';
import type { Facts, OperationView } from '../../coprocessor/conditions.js';
import { bad, type HeaderLines, type Reply } from '../../coprocessor/readReply.js';
import type { FetchError, FetchResult } from '../../request/Fetcher.js';
import { mayBeInserted } from '../../request/headerNames.js';
import { isJsonList, isJsonObject, type Json, type JsonObject } from '../../request/json.js';
import { nameOperation } from '../../subgraph/callSubgraph.js';
import { propagatedHeaders } from '../../subgraph/propagatedHeaders.js';
import { readError } from '../../subgraph/readResponse.js';
import { type Channel, SubgraphFailure, type SubgraphResponse } from '../../subgraph/Subgraph.js';
import type { Context } from '../Context.js';
import type { FetchStep } from '../hooks/FetchStep.js';
import type { StageCaller } from './StageCaller.js';

interface Progress {
  readonly id: string;
  /** How this request's own calls ended. A hit has none. */
  readonly outcomes: (SubgraphResponse | SubgraphFailure)[];
}

/**
 * The two stages around each fetch of a plan. They lie outside the cache: what the first changes is
 * part of the cache key, and what the second changes is never stored.
 */
export class SubgraphStages {
  readonly #progress = new WeakMap<FetchStep, Progress>();

  constructor(
    private readonly stages: StageCaller,
    private readonly urlOf: (subgraph: string) => string | undefined,
    private readonly subgraphs: Settings['subgraphs'],
  ) {}

  async request(step: FetchStep, context: Context): Promise<void> {
    const progress = this.#progressOf(step);
    const subgraph = viewOf(step, context);
    const uri = this.urlOf(subgraph.service);
    const input = {
      headers: () => {
        // Its answer may depend on a header that the subgraph does not name in `Vary`.
        if (step.channel.callerHeaders.length > 0) this.stages.markPersonal(context);
        return toLines(step.channel.headers);
      },
      body: () => ({
        query: subgraph.query,
        operationName: subgraph.name,
        variables: subgraph.variables,
      }),
      method: 'POST',
      uri,
      subgraphRequestId: progress.id,
      subgraph,
    };
    await this.stages.call('SubgraphRequest', context, input, (reply) => {
      if (reply.breakStatus === undefined) change(step, reply, subgraph, uri);
      else step.answer = resultOf(responseOfBreak(reply, this.stages.settings), []);
    });
    if (!this.stages.has('SubgraphResponse')) return;
    const onResponse = (outcome: Progress['outcomes'][number]): void =>
      void progress.outcomes.push(outcome);
    step.channel = step.channel.withRequest?.({ onResponse, holdsHeaders: true }) ?? step.channel;
  }

  async response(step: FetchStep, original: FetchResult, context: Context): Promise<FetchResult> {
    const { settings } = this.stages;
    const stage = settings.stages.SubgraphResponse;
    if (!stage || step.answer) return original;
    const { id, outcomes } = this.#progressOf(step);
    const outcome = outcomes.at(-1);
    const own = outcome instanceof SubgraphFailure ? undefined : outcome;
    const errors = original.errors.map(({ message, path, extensions }) => ({
      message,
      path,
      extensions,
    }));
    const body = {
      data: original.data,
      errors: errors.length > 0 ? errors : undefined,
      extensions: own?.extensions,
    };
    let passedHeaders = outcomes.map((each) => each.headers ?? {});
    const headers = mergedLines(passedHeaders);
    const response = {
      status: outcome?.status ?? (outcome ? 502 : 200),
      isPrimary: true,
      hasHeaders: outcome !== undefined,
      header: (name: string) =>
        Object.hasOwn(headers, name) ? headers[name]?.join(', ') : undefined,
      body: () => body,
    };
    const input = {
      headers: () => headers,
      body: () => chosenMembers(body, stage.body),
      subgraphRequestId: id,
      subgraph: viewOf(step, context),
      response,
    };
    const changed = await this.stages.call('SubgraphResponse', context, input, (reply) => {
      if (reply.headers) passedHeaders = [toIncoming(reply.headers)];
      else if (reply.breakStatus !== undefined) passedHeaders = [];
      if (reply.body === undefined && reply.breakStatus === undefined) return original;
      const given =
        reply.body === undefined
          ? responseOfBreak(reply, settings)
          : changedResponse(body, reply, stage.body, settings);
      const { data, errors: left } = resultOf(given, original.errors);
      // The plan knows the original's objects, and can tell how old they are.
      return { data: isSameJson(data, original.data) ? original.data : data, errors: left };
    });
    const { byName, all } = this.subgraphs;
    const rules = (byName.get(step.operation.subgraph) ?? all).responseHeaderRules;
    for (const each of passedHeaders) context.propagate(propagatedHeaders(rules, each));
    return changed ?? original;
  }

  #progressOf(step: FetchStep): Progress {
    let progress = this.#progress.get(step);
    if (!progress) this.#progress.set(step, (progress = { id: randomUUID(), outcomes: [] }));
    return progress;
  }
}

/** The fetch as the plan has it. The cache may ask the subgraph for less, and adds keys. */
function viewOf(
  { operation, variables, representations, channel }: FetchStep,
  context: Context,
): NonNullable<Facts['subgraph']> {
  const { subgraph: service, query } = operation;
  const names = new Set(Array.from(query.matchAll(/\$(\w+)/g), ([, name]) => name));
  const used = Object.entries(variables).filter(([name]) => names.has(name));
  const kind =
    (['mutation', 'subscription'] as const).find((each) => query.startsWith(each)) ?? 'query';
  const text = query.startsWith(kind) ? query.slice(kind.length) : query;
  const named = nameOperation(service, kind, text, context.operation?.name);
  return {
    service,
    kind,
    name: named.operationName,
    query: named.query,
    variables: { ...Object.fromEntries(used), ...(representations && { representations }) },
    headers: channel.headers,
  };
}

function change(
  step: FetchStep,
  reply: Reply,
  sent: OperationView,
  sentUri: string | undefined,
): void {
  if (reply.headers) step.channel = withHeaders(step.channel, reply.headers);
  const { query, variables, extensions } =
    reply.body === undefined ? NO_REQUEST : requestOf(reply.body);
  if (query !== undefined && query !== sent.query) {
    try {
      parse(query, { noLocation: true });
    } catch {
      throw bad('body.query', 'a GraphQL operation');
    }
    // Each call is given its name later.
    const unnamed = query.trimStart().replace(/^(query|mutation|subscription)\s+\w+/, '$1');
    step.operation = { ...step.operation, query: unnamed };
  }
  if (reply.body !== undefined && !isDeepStrictEqual(variables ?? {}, sent.variables))
    changeVariables(step, variables ?? {});

  const url = reply.uri === sentUri ? undefined : reply.uri;
  const added = extensions && Object.keys(extensions).length > 0 ? extensions : undefined;
  if (url === undefined && !added) return;
  if (url !== undefined && !isServiceUrl(url))
    throw bad('uri', 'an http://, https:// or unix:// URL');
  const channel = step.channel.withRequest?.({ url, extensions: added });
  if (!channel)
    throw bad(url === undefined ? 'body.extensions' : 'uri', 'left as it is for actions');
  step.channel = channel;
}

const NO_REQUEST: ReturnType<typeof requestOf> = {};

/** The plan pairs entities with their representations by position, so their number cannot change. */
function changeVariables(step: FetchStep, variables: JsonObject): void {
  step.variables = variables;
  if (!step.representations) return;
  const { representations } = variables;
  const isEntity = (each: Json): each is JsonObject =>
    isJsonObject(each) && typeof each.__typename === 'string';
  if (
    !isJsonList(representations) ||
    representations.length !== step.representations.length ||
    !representations.every(isEntity)
  )
    throw bad('body.variables.representations', 'as many entities as were sent');
  step.representations = representations;
}

function withHeaders(channel: Channel, given: HeaderLines): Channel {
  const changes = new Map<string, string | undefined>();
  for (const name of Object.keys(channel.headers))
    if (!Object.hasOwn(given, name)) changes.set(name, undefined);
  for (const [name, lines] of Object.entries(given)) {
    const value = lines.join(name === 'cookie' ? '; ' : ', ');
    if (value !== channel.headers[name] && mayBeInserted(name)) changes.set(name, value);
  }
  return changes.size > 0 ? channel.withHeaders(changes) : channel;
}

function toLines(headers: SubgraphResponse['headers']): HeaderLines {
  return Object.fromEntries(
    Object.entries(headers).map(([name, value = []]) => [name, [value].flat()]),
  );
}

/** The cache may have made several calls for one fetch. Cookies add up, and otherwise the last counts. */
function mergedLines(all: readonly SubgraphResponse['headers'][]): HeaderLines {
  const merged = toLines(Object.fromEntries(all.flatMap((each) => Object.entries(each))));
  const cookies = all.flatMap((each) => each['set-cookie'] ?? []);
  return cookies.length > 0 ? { ...merged, 'set-cookie': cookies } : merged;
}

function toIncoming(headers: HeaderLines): SubgraphResponse['headers'] {
  return Object.fromEntries(Object.entries(headers).map(([name, lines]) => [name, [...lines]]));
}

/** As in Apollo Router, the coprocessor's errors count as the subgraph's, and are redacted like those. */
function resultOf({ data, errors }: JsonObject, original: readonly FetchError[]): FetchResult {
  const read = (given: Json): FetchError => {
    const error = readError(given);
    const isLarders = original.some(
      ({ fromGateway, message }) => fromGateway && message === error.message,
    );
    return isLarders ? { ...error, fromGateway: true } : error;
  };
  return {
    data: isJsonObject(data) ? data : null,
    errors: isJsonList(errors) ? errors.map(read) : [],
  };
}

/** Stored objects may have other prototypes and members with no value, which JSON does not show. */
function isSameJson(a: Json, b: Json): boolean {
  return JSON.stringify(a) === JSON.stringify(b);
}
