import { isDeepStrictEqual } from 'node:util';
import { callerOfClaims } from '../../access/callers/session.js';
import type { Settings, StageName } from '../../config/Settings.js';
import { brokenOff, requestOf } from '../../coprocessor/bodies.js';
import { bad, type HeaderLines, parseOrNothing, type Reply } from '../../coprocessor/readReply.js';
import type { Executable } from '../../execution/Executable.js';
import { isJsonString, stringifyExactJson, textOf } from '../../request/exactJson.js';
import { isJsonObject, type Json, type JsonObject } from '../../request/json.js';
import { ANONYMOUS } from '../../request/RequestContext.js';
import type { Context } from '../Context.js';
import { CLAIMS_KEY } from '../hooks/HookRunner.js';
import type { WatchedHeaders } from '../hooks/RequestView.js';
import { fromHookValue, toHookValue } from '../hooks/values.js';
import type { StageCaller, StageInput } from './StageCaller.js';

/** The three stages that a client's request passes on its way in. Each rejects with a `RequestError`. */
export class RequestStages {
  constructor(
    private readonly stages: StageCaller,
    private readonly headersOf: (context: Context) => WatchedHeaders,
    private readonly settings: Settings,
  ) {}

  /** Resolves to the body that the coprocessor has put in place of the client's, if it has. */
  async router(context: Context, body: Json, raw: Buffer | undefined): Promise<Json | undefined> {
    const { values, caller, exchange } = context;
    if (Object.keys(caller.claims).length > 0) values?.set(CLAIMS_KEY, toHookValue(caller.claims));
    const clientKeys = [
      [this.settings.clientNameHeader, 'apollo::telemetry::client_name'],
      ['apollographql-client-version', 'apollo::telemetry::client_version'],
    ] as const;
    for (const [header, key] of clientKeys) {
      const value = exchange.headers[header];
      if (value !== undefined && !values?.has(key)) values?.set(key, value);
    }
    let text: string | undefined;
    const textOfBody = (): string =>
      (text ??= exchange.method === 'GET' ? '' : (raw?.toString() ?? stringifyExactJson(body)));
    return this.#call(
      'RouterRequest',
      context,
      { body: textOfBody, method: exchange.method },
      (given) => {
        if (!isJsonString(given)) throw bad('body', 'a string');
        if (given === textOfBody()) return undefined;
        const changed = parseOrNothing(textOf(given));
        if (changed === undefined) throw bad('body', 'JSON text');
        return changed;
      },
    );
  }

  /** It leaves a changed query or variables in the context, where they have yet to be validated. */
  async supergraph(context: Context): Promise<void> {
    await this.#call('SupergraphRequest', context, { body: () => bodyOf(context) }, (given) =>
      changeOperation(context, given),
    );
  }

  async execution(context: Context, executable: Executable): Promise<void> {
    const input = { body: () => bodyOf(context), queryPlan: () => executable.describePlan() };
    await this.#call('ExecutionRequest', context, input, (given) => {
      const { query, operationName } = context;
      changeOperation(context, given);
      if (context.query !== query || context.operationName !== operationName)
        throw bad('body', 'the same operation, which is planned by now');
    });
  }

  #call<Result>(
    name: StageName,
    context: Context,
    input: Omit<StageInput, 'headers'>,
    takeBody: (body: Json) => Result,
  ): Promise<Result | undefined> {
    const claims = context.values?.get(CLAIMS_KEY);
    const headers = (): HeaderLines => linesOf(this.headersOf(context).headers);
    return this.stages.call(name, context, { ...input, headers }, (reply) => {
      if (reply.breakStatus !== undefined)
        throw brokenOff(reply, reply.breakStatus, this.stages.settings);
      this.#takeHeaders(context, reply);
      // At the execution stage the caller has been admitted already.
      if (name !== 'ExecutionRequest' && context.values?.get(CLAIMS_KEY) !== claims)
        this.#takeClaims(context);
      return reply.body === undefined ? undefined : takeBody(reply.body);
    });
  }

  #takeHeaders(context: Context, { headers: given }: Reply): void {
    if (!given) return;
    const watched = this.headersOf(context);
    const { headers } = watched;
    if (isDeepStrictEqual(linesOf(headers), given)) return;
    for (const name of [...headers.keys()]) headers.delete(name);
    for (const [name, lines] of Object.entries(given))
      for (const line of lines) headers.append(name, line);
    watched.applyChanges();
  }

  /** The caller loses their token, because the cache takes a token for the claims that it was signed with. */
  #takeClaims(context: Context): void {
    const { caller, values } = context;
    const claims = fromHookValue(values?.get(CLAIMS_KEY) ?? null);
    if (claims !== null && !isJsonObject(claims)) throw bad(CLAIMS_KEY, 'an object or null');
    if (caller.admin) return;
    const role = this.settings.authentication.unauthorizedRole;
    if (claims === null) {
      context.caller = { ...ANONYMOUS, role };
      return;
    }
    const next = callerOfClaims(claims, role);
    // A webhook's session stays, unless it only said that the caller is a visitor.
    const isByWebhook =
      caller.token === undefined && caller.role !== role && Object.keys(caller.claims).length === 0;
    const session = isByWebhook ? { ...caller.session, ...next.session } : next.session;
    context.caller = {
      ...next,
      session,
      role: session['x-hasura-role'] ?? role,
      recheckAtMs: caller.recheckAtMs,
    };
  }
}

export function linesOf(headers: Headers): HeaderLines {
  const lines = new Map<string, string[]>();
  for (const [name, value] of headers) lines.set(name, [...(lines.get(name) ?? []), value]);
  return Object.fromEntries(lines);
}

function bodyOf({ query, operationName, variables, extensions }: Context): JsonObject {
  return { query, operationName, variables, extensions };
}

/** What is equal stays the same object, by which the core tells that nothing has to be done again. */
function changeOperation(context: Context, body: Json): void {
  const { query, operationName, variables, extensions } = requestOf(body);
  context.query = query ?? context.query;
  context.operationName = operationName;
  context.extensions = extensions;
  if (!isDeepStrictEqual(variables ?? {}, context.variables ?? {})) context.variables = variables;
}
