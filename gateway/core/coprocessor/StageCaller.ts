import { randomUUID } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import type { ContextChoice } from '../../config/sections/coprocessor.js';
import type { CoprocessorSettings, StageName } from '../../config/Settings.js';
import { currentName, formerName } from '../../coprocessor/contextKeys.js';
import type { CoprocessorClient } from '../../coprocessor/CoprocessorClient.js';
import { applies, type Facts } from '../../coprocessor/conditions.js';
import {
  CoprocessorFault,
  type HeaderLines,
  PROTOCOL_VERSION,
  type Reply,
} from '../../coprocessor/readReply.js';
import type { Log } from '../../events/Log.js';
import type { Json, JsonObject } from '../../request/json.js';
import { internalError } from '../../request/RequestError.js';
import type { Context } from '../Context.js';
import type { WatchedHeaders } from '../hooks/RequestView.js';
import { fromHookValue, toHookValue } from '../hooks/values.js';

/** What a stage can be sent. The functions are called only if its settings ask for their results. */
export interface StageInput extends Pick<Facts, 'subgraph' | 'response'> {
  readonly headers: () => HeaderLines | undefined;
  readonly body: () => Json | undefined;
  readonly method?: string;
  readonly uri?: string | undefined;
  readonly subgraphRequestId?: string;
  readonly queryPlan?: () => JsonObject;
  readonly hasNext?: boolean | undefined;
}

export interface StageCallerOptions {
  readonly settings: CoprocessorSettings;
  readonly client: CoprocessorClient;
  readonly sdl: string;
  readonly log: Log;
  /** The client's headers as hooks see them, so that a cache downstream is told of each read. */
  readonly headersOf: (context: Context) => WatchedHeaders;
}

/** What every stage does alike: its condition, its message, the context both ways, and failing closed. */
export class StageCaller {
  readonly settings: CoprocessorSettings;
  /** A client can choose its `x-request-id`, so a coprocessor that keeps state by id needs another. */
  readonly #ids = new WeakMap<Context, string>();

  constructor(private readonly options: StageCallerOptions) {
    this.settings = options.settings;
  }

  has(name: StageName): boolean {
    return this.settings.stages[name] !== undefined;
  }

  /** Keeps the response out of shared caches downstream. */
  markPersonal(context: Context): void {
    this.options.headersOf(context).isPersonal = true;
  }

  /**
   * Calls a stage if it applies, and resolves to what `apply` makes of the reply. Any fault of the
   * coprocessor, also one that `apply` finds, is logged and becomes a 500.
   */
  async call<Result>(
    name: StageName,
    context: Context,
    input: StageInput,
    apply: (reply: Reply) => Result,
  ): Promise<Result | undefined> {
    const { client, log } = this.options;
    const stage = this.settings.stages[name];
    if (!stage) return undefined;
    const id = this.#idOf(context);
    if (stage.condition !== true && !applies(stage.condition, this.#factsOf(id, context, input)))
      return undefined;

    const { sends } = stage;
    const sent = stage.context && entriesOf(context, stage.context);
    const isPrimary = input.response?.isPrimary ?? true;
    const message = {
      version: PROTOCOL_VERSION,
      stage: name,
      control: name.endsWith('Request') ? 'continue' : undefined,
      id,
      headers: sends.has('headers') && isPrimary ? input.headers() : undefined,
      body: stage.body ? input.body() : undefined,
      context: sent && {
        entries: stage.context === 'deprecated' ? withNames(sent, formerName) : sent,
      },
      sdl: sends.has('sdl') ? this.options.sdl : undefined,
      method: input.method ?? (sends.has('method') ? context.exchange.method : undefined),
      path: sends.has('path') ? context.exchange.path + (context.exchange.search ?? '') : undefined,
      uri: sends.has('uri') ? input.uri : undefined,
      serviceName: sends.has('service_name') ? input.subgraph?.service : undefined,
      subgraphRequestId: sends.has('subgraph_request_id') ? input.subgraphRequestId : undefined,
      statusCode: sends.has('status_code') && isPrimary ? input.response?.status : undefined,
      queryPlan: sends.has('query_plan') ? input.queryPlan?.() : undefined,
      hasNext: input.hasNext,
    };
    try {
      const reply = await context.withinDeadline(client.call(name, message, context));
      const { entries } = reply;
      if (entries) {
        const returned = stage.context === 'deprecated' ? withNames(entries, currentName) : entries;
        applyEntries(context, sent ?? {}, returned, name.endsWith('Response'));
      }
      return apply(reply);
    } catch (error) {
      if (!(error instanceof CoprocessorFault)) throw error;
      log.error('hook-log', {
        message: `The coprocessor ${error.message}, at ${name}.`,
        request_id: context.exchange.id,
      });
      throw internalError();
    }
  }

  /** The operations of a batch and the later steps of a stream have the id of their request. */
  #idOf(context: Context): string {
    const origin = context.parent ?? context.resumedFrom;
    if (origin) return this.#idOf(origin);
    let id = this.#ids.get(context);
    if (id === undefined) this.#ids.set(context, (id = randomUUID()));
    return id;
  }

  #factsOf(id: string, context: Context, { subgraph, response }: StageInput): Facts {
    const { exchange, operation, query, operationName, variables, values } = context;
    return {
      id,
      method: exchange.method,
      operation: {
        kind: operation?.kind,
        name: operation?.name ?? operationName,
        query,
        variables,
      },
      header: (name) => this.options.headersOf(context).headers.get(name) ?? undefined,
      value: (key) => asJson(values?.get(key)),
      subgraph,
      response,
    };
  }
}

/** A hook may keep anything among the values, and what is not JSON stays with the hooks. */
function asJson(value: unknown): Json | undefined {
  if (value === undefined || typeof value === 'function') return undefined;
  try {
    return fromHookValue(value);
  } catch {
    return undefined;
  }
}

function entriesOf({ values }: Context, choice: ContextChoice): JsonObject {
  const keys = typeof choice === 'string' ? [...(values?.keys() ?? [])] : choice;
  const entries = keys.map((key) => [key, asJson(values?.get(key))] as const);
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined));
}

function withNames(entries: JsonObject, rename: (key: string) => string): JsonObject {
  return Object.fromEntries(Object.entries(entries).map(([key, value]) => [rename(key), value]));
}

/** Takes only what the coprocessor changed, because fetches that run side by side share the values. */
function applyEntries(
  { values }: Context,
  sent: JsonObject,
  returned: JsonObject,
  deletes: boolean,
): void {
  for (const [key, value] of Object.entries(returned)) {
    if (!Object.hasOwn(sent, key) || !isDeepStrictEqual(sent[key], value))
      values?.set(key, toHookValue(value));
  }
  if (!deletes) return;
  for (const key of Object.keys(sent)) if (!Object.hasOwn(returned, key)) values?.delete(key);
}
