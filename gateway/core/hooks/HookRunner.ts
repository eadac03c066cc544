import type { Settings } from '../../config/Settings.js';
import type { Log } from '../../events/Log.js';
import type { Executable } from '../../execution/Executable.js';
import { stringifyExactJson } from '../../request/exactJson.js';
import type { FetchError, FetchResult } from '../../request/Fetcher.js';
import { mayBeInserted } from '../../request/headerNames.js';
import { isJsonList, isJsonObject, type Json, type JsonObject } from '../../request/json.js';
import { internalError, RequestError } from '../../request/RequestError.js';
import { readError } from '../../subgraph/readResponse.js';
import type { Channel } from '../../subgraph/Subgraph.js';
import { type Context, OutOfTime } from '../Context.js';
import {
  batchBody,
  type GraphqlResponse,
  isBatch,
  type OperationResult,
  refusalResponse,
  refusalResult,
} from '../response.js';
import { headersOfResponse, withChanges } from './changedResponse.js';
import type { FetchStep } from './FetchStep.js';
import { hookError } from './hookErrors.js';
import type { HookContext, Hooks } from './Hooks.js';
import { HookWarnings } from './HookWarnings.js';
import type { LoadedHooks } from './loadHooks.js';
import { RequestView, toHeaders, WatchedHeaders } from './RequestView.js';
import { ResponsePayload } from './ResponsePayload.js';
import { fromHookValue, toHookValue } from './values.js';

export type HookName = Exclude<keyof Hooks, 'onFetch'>;

interface BoundHook {
  /** For the log. */
  readonly label: string;
  readonly call: (...given: unknown[]) => unknown;
}

/** These are Apollo Router's keys, so that code written for its context carries over. */
export const CLAIMS_KEY = 'apollo::authentication::jwt_claims';
const OPERATION_NAME_KEY = 'apollo::supergraph::operation_name';
const OPERATION_KIND_KEY = 'apollo::supergraph::operation_kind';

/**
 * Runs one generation's hooks, `onFetch` apart, and carries what they change back into the request.
 * Each method returns synchronously unless a hook gave a promise, and fails with a `RequestError`.
 * The methods that are absent here are the further points at which a coprocessor is called.
 */
export class HookRunner {
  /** True if `onAuthenticated` may change who the caller is, and what they ask. */
  readonly revisesRequests: boolean = false;
  private readonly warnings: HookWarnings;
  readonly #hooks: Readonly<Record<HookName, readonly BoundHook[]>>;
  readonly #views = new WeakMap<Context, RequestView>();
  readonly #watched = new WeakMap<Context, WatchedHeaders>();

  /** Returns nothing if none of these hooks is set. */
  static for(all: readonly LoadedHooks[], settings: Settings, log: Log): HookRunner | undefined {
    const runner = new HookRunner(all, settings, log);
    return Object.values(runner.#hooks).some((hooks) => hooks.length > 0) ? runner : undefined;
  }

  protected constructor(
    all: readonly LoadedHooks[],
    settings: Settings,
    private readonly log: Log,
  ) {
    this.warnings = new HookWarnings(settings, log);
    const bind = (name: HookName): BoundHook[] =>
      all.flatMap(({ source, hooks }) => {
        const hook = Reflect.get(hooks, name) as BoundHook['call'] | undefined;
        return hook ? { label: `${name} of ${source}`, call: hook.bind(hooks) } : [];
      });
    this.#hooks = {
      onRequest: bind('onRequest'),
      onOperation: bind('onOperation'),
      onSubgraphRequest: bind('onSubgraphRequest'),
      onSubgraphResponse: bind('onSubgraphResponse'),
      onResponse: bind('onResponse'),
    };
  }

  has(name: HookName): boolean {
    return this.#hasOwn(name);
  }

  /** Returns the claims that a hook has written to sign the caller in, if one has. */
  onRequest(context: Context): Eventually<JsonObject | undefined> {
    if (!this.#hasOwn('onRequest')) return undefined;
    return this.#run('onRequest', context, undefined, () => {
      this.#watched.get(context)?.applyChanges();
      const written = context.values?.get(CLAIMS_KEY) ?? undefined;
      const claims = written === undefined ? undefined : fromHookValue(written);
      if (claims === undefined || isJsonObject(claims)) return claims;
      throw new TypeError(`The value "${CLAIMS_KEY}" must be an object.`);
    });
  }

  /** Returns the body to run in place of the client's, if any. It may also change `context.caller`. */
  onAuthenticated?(context: Context, body: Json, raw?: Buffer): Promise<Json | undefined>;

  onOperation(context: Context): Eventually<void> {
    const { values, caller, operation } = context;
    if (Object.keys(caller.claims).length > 0) values?.set(CLAIMS_KEY, toHookValue(caller.claims));
    if (operation?.name !== undefined) values?.set(OPERATION_NAME_KEY, operation.name);
    values?.set(OPERATION_KIND_KEY, operation?.kind);
    const check = (): void => this.warnings.checkValues(values);
    if (this.#hasOwn('onOperation')) return this.#run('onOperation', context, undefined, check);
    check();
  }

  onPlan?(context: Context, executable: Executable): Promise<void>;

  /** Returns nothing if the operations of a batch may run at once. */
  runBatch?<Result>(
    context: Context,
    operations: readonly (() => Promise<Result>)[],
  ): Promise<Result[]> | undefined;

  /** These two lie between the hooks of a fetch and the cache. */
  beforeFetch?(step: FetchStep, context: Context): Eventually<void>;
  afterFetch?(step: FetchStep, result: FetchResult, context: Context): Eventually<FetchResult>;

  onSubgraphRequest(subgraph: string, channel: Channel, context: Context): Eventually<Channel> {
    if (!this.#hasOwn('onSubgraphRequest')) return channel;
    const request = new LazyHeaders(channel.headers, { subgraph });
    return this.#run('onSubgraphRequest', context, request.payload, () => {
      const changes = request.changes().filter(([name]) => mayBeInserted(name));
      return changes.length > 0 ? channel.withHeaders(new Map(changes)) : channel;
    });
  }

  onSubgraphResponse(
    subgraph: string,
    original: FetchResult,
    context: Context,
  ): Eventually<FetchResult> {
    if (!this.#hasOwn('onSubgraphResponse')) return original;
    const errors = original.errors.map(({ message, path, extensions }) =>
      toHookValue({ message, path, extensions }),
    );
    // The subgraph's errors may have to be redacted, even as copies. Larder's and the hook's own do not.
    const fromSubgraph = original.errors.filter(({ fromGateway }) => !fromGateway);
    const isSubgraphs = (left: unknown, { message }: FetchError): boolean =>
      original.errors[errors.indexOf(left)]?.fromGateway !== true &&
      (errors.includes(left) || fromSubgraph.some((error) => message.includes(error.message)));
    const response = {
      subgraph,
      result: { data: toHookValue(original.data), ...(errors.length > 0 && { errors }) },
    };
    return this.#run('onSubgraphResponse', context, response, () => {
      const { data = null, errors: left = [] } = response.result;
      const changed = fromHookValue({ data, errors: left }) as JsonObject;
      if (!isJsonList(changed.errors) || !(changed.data === null || isJsonObject(changed.data))) {
        throw new TypeError(
          'The result must keep "data" as an object or null, and "errors" as a list.',
        );
      }
      // The plan knows the original's objects, and can tell how old they are.
      const isSame = JSON.stringify(changed.data) === JSON.stringify(original.data);
      const mark = (given: Json, index: number): FetchError => {
        const error = readError(given);
        return { ...error, fromGateway: !isSubgraphs(left[index], error) };
      };
      return { data: isSame ? original.data : changed.data, errors: changed.errors.map(mark) };
    });
  }

  /** It never fails: if a hook does, its refusal takes the response's place. */
  onResponse(
    response: GraphqlResponse,
    outcome: OperationResult | readonly OperationResult[],
    context: Context,
  ): Eventually<GraphqlResponse> {
    const hasRunOut =
      !isBatch(outcome) && outcome.refusal instanceof OutOfTime && outcome.refusal.status !== 200;
    if (!this.has('onResponse') || hasRunOut) return this.withVary(response, context);
    return this.changeResponse(response, outcome, context)
      .catch((error: unknown) => {
        const refusal = hookError(error, 'onResponse', this.log, context.exchange.id);
        context.exchange.loggedRefusal = refusal;
        return refusalResponse(refusal, response.setCookies);
      })
      .then((changed) => {
        if (response.subsequent && !changed.subsequent) stopDeferred(context, internalError());
        return changed;
      });
  }

  /** Runs `onResponse` for one payload of a stream, whose headers have been sent already. */
  async onPayload(body: string, context: Context): Promise<string> {
    if (!this.#hasOwn('onResponse')) return body;
    const payload = new ResponsePayload(new Headers(), body);
    return this.#run('onResponse', context, payload, () => payload.toBody().toString());
  }

  /** The status has been sent by now, so a hook that fails ends the response with a last payload. */
  async *#changeSubsequent(
    payloads: AsyncIterable<string>,
    context: Context,
  ): AsyncIterable<string> {
    try {
      for await (const payload of payloads) yield await this.onPayload(payload, context);
    } catch (error) {
      const refusal = hookError(error, 'onResponse', this.log, context.exchange.id);
      stopDeferred(context, refusal);
      yield stringifyExactJson({ hasNext: false, errors: refusal.errors });
    }
  }

  protected async changeResponse(
    given: GraphqlResponse,
    outcome: OperationResult | readonly OperationResult[],
    context: Context,
  ): Promise<GraphqlResponse> {
    const subsequent = given.subsequent && this.#changeSubsequent(given.subsequent, context);
    const response = { ...given, subsequent };
    if (!this.#hasOwn('onResponse') || response.stream) return this.withVary(response, context);
    const shared = { headers: headersOfResponse(response) };
    let hasErrors = false as boolean;
    const change = async (body: string | Buffer, own: Context): Promise<string | Buffer> => {
      const payload = new ResponsePayload(shared.headers, body);
      return this.#run('onResponse', own, payload, () => {
        shared.headers = payload.headers;
        if (payload.hasErrors()) hasErrors = true;
        return payload.toBody();
      });
    };
    const bodies: (string | Buffer)[] = [];
    for (const [index, result] of [outcome].flat().entries()) {
      const changing = change(result.body, context.forks?.[index] ?? context);
      // A refusal of one operation must not hide the others of a batch, which may be mutations.
      const refuseOne = (error: unknown): string => {
        if (!isBatch(outcome) || !(error instanceof RequestError)) throw error;
        hasErrors = true;
        return refusalResult(error).body.toString();
      };
      bodies.push(await changing.catch(refuseOne));
    }

    const body = isBatch(outcome) ? batchBody(bodies) : (bodies[0] ?? '');
    return this.withVary(withChanges(response, shared.headers, body, hasErrors), context);
  }

  /** Keeps a cache downstream from answering one client with what hooks made of another's headers. */
  protected withVary(response: GraphqlResponse, context: Context): GraphqlResponse {
    const watched = this.#watched.get(context);
    const control = response.headers['cache-control'];
    if (!watched || control === 'no-store' || (!response.hasEtag && control === undefined))
      return response;
    const headers = { ...response.headers };
    const names = new Set([...(headers.vary?.split(/\s*,\s*/) ?? []), ...watched.namesRead]);
    if (names.size > 0) headers.vary = [...names].join(', ');
    if (watched.isPersonal && control) {
      const kept = control
        .split(/\s*,\s*/)
        .filter((each) => !/^(public|private|s-maxage)/i.test(each));
      headers['cache-control'] = [...kept, 'private'].join(',');
    }
    return { ...response, headers };
  }

  /** Calls each hook of a kind in turn, and then `finish`, which reads what they have left. */
  #run<Result>(
    name: HookName,
    context: Context,
    payload: object | undefined,
    finish: () => Result,
  ): Eventually<Result> {
    const hooks = this.#hooks[name];
    const view = this.#viewOf(context);
    let label: string = name;
    const fail = (error: unknown): never => {
      throw hookError(error, label, this.log, context.exchange.id);
    };
    const from = (start: number): Eventually<Result> => {
      try {
        for (let index = start; index < hooks.length; index++) {
          const hook = hooks[index] as BoundHook;
          label = hook.label;
          const returned = payload ? hook.call(payload, view) : hook.call(view);
          if (!isThenable(returned)) {
            this.warnings.checkReturned(label, returned, payload ?? view);
            continue;
          }
          const settled = context.withinDeadline(Promise.resolve(returned)) as Promise<unknown>;
          return settled.then((value) => {
            this.warnings.checkReturned(label, value, payload ?? view);
            return from(index + 1);
          }, fail);
        }
        return finish();
      } catch (error) {
        return fail(error);
      }
    };
    return from(0);
  }

  #viewOf(context: Context): HookContext {
    let view = this.#views.get(context);
    if (!view) {
      this.#views.set(context, (view = new RequestView(context, this.headersOf(context))));
    }
    return view;
  }

  /** The operations of a batch share one response, and so one record of what was read. */
  protected headersOf(context: Context): WatchedHeaders {
    const request = context.parent ?? context;
    let watched = this.#watched.get(request);
    if (!watched) this.#watched.set(request, (watched = new WatchedHeaders(request.exchange)));
    return watched;
  }

  #hasOwn(name: HookName): boolean {
    return this.#hooks[name].length > 0;
  }
}

export type Eventually<Value> = Value | Promise<Value>;

/** A payload whose `headers` are built only if a hook reads them, since `Headers` are slow to make. */
class LazyHeaders {
  readonly payload: object;
  #headers: Headers | undefined;

  constructor(
    private readonly before: Readonly<Record<string, string>>,
    members: object,
  ) {
    this.payload = Object.defineProperty(members, 'headers', {
      enumerable: true,
      get: () => (this.#headers ??= toHeaders(before)),
      set: (headers: Headers) => (this.#headers = new Headers(headers)),
    });
  }

  /** Each header that was set or changed, and with no value each that was deleted. */
  changes(): [name: string, value: string | undefined][] {
    const after = this.#headers;
    if (!after) return [];
    const before = toHeaders(this.before);
    const set = [...after].filter(([name, value]) => before.get(name) !== value);
    const deleted = [...before.keys()].filter((name) => !after.has(name));
    return [...set, ...deleted.map((name): [string, undefined] => [name, undefined])];
  }
}

function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as Partial<PromiseLike<unknown>> | null | undefined)?.then === 'function';
}

/** Stops the fetches of payloads that will not be sent. A mutation runs to its end all the same. */
function stopDeferred(context: Context, refusal: RequestError): void {
  if (context.operation?.kind !== 'mutation') context.abort(refusal);
}
