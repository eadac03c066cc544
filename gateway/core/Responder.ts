import type { PartsOptions } from '../cache/Parts.js';
import type { Audiences } from '../cache/policy/Audiences.js';
import { type Freshness, NOT_STORABLE } from '../cache/policy/Freshness.js';
import type { RequestCache, RequestCacheOptions } from '../cache/RequestCache.js';
import { consolePass } from '../http/consolePass.js';
import { secretsMatch } from '../http/secretsMatch.js';
import type { RequestContext } from '../request/RequestContext.js';
import { stringifyExactJson } from '../request/exactJson.js';
import type { Channel } from '../subgraph/Subgraph.js';
import type { Answer } from './Answer.js';
import { CachedResponses } from './cached/CachedResponses.js';
import type { PipelineOptions } from './Pipeline.js';
import { type Place, ResponseMemo } from './ResponseMemo.js';
import type { Task } from './Task.js';

export interface Execution {
  readonly answer: Answer;
  readonly session: RequestCache;
}

export type ExecuteOptions = PartsOptions & Pick<RequestCacheOptions, 'refreshes' | 'debugs'>;

/** Answers a planned operation: from the memo, by `@cached`, or by running its plan. */
export class Responder {
  readonly #options: PipelineOptions;
  readonly #memo: ResponseMemo;
  readonly #cached: CachedResponses | undefined;

  constructor(options: PipelineOptions) {
    const { settings } = options;
    this.#options = options;
    this.#memo = new ResponseMemo(options);
    this.#cached =
      settings.cache.cachedDirective &&
      new CachedResponses(settings.cache.cachedDirective, options, {
        execute: (task, audiences, own) => this.#execute(task, audiences, own),
        guard: (task, freshness) => this.#guard(task, freshness),
      });
  }

  respond(task: Task): Answer | Promise<Answer> {
    const { cache } = this.#options;
    const { context, operation } = task;
    const audiences = cache.audiencesOf({
      context,
      channelTo: (name) => this.#open(name, context),
    });
    const directive = this.#cached?.directiveOf(task);
    if (this.#debugs(context)) return this.#run(task, audiences, { debugs: true });
    if (operation.kind === 'mutation') return this.#run(task, audiences);
    if (directive && this.#cached) return this.#cached.respond(task, audiences, directive);

    const place = this.#memo.placeOf(task);
    return (
      this.#memo.recall(place, task, audiences) ??
      (this.#memo.sight(place)
        ? this.#runAndRemember(place, task, audiences)
        : this.#run(task, audiences))
    );
  }

  async #run(task: Task, audiences: Audiences, options: ExecuteOptions = {}): Promise<Answer> {
    return (await this.#execute(task, audiences, options)).answer;
  }

  async #runAndRemember(place: Place, task: Task, audiences: Audiences): Promise<Answer> {
    const { answer, session } = await this.#execute(task, audiences, { tracesEntries: true });
    return this.#memo.remember(place, audiences, answer, session.parts);
  }

  async #execute(task: Task, audiences: Audiences, options: ExecuteOptions): Promise<Execution> {
    const { cache, access } = this.#options;
    const { context, timeLimit } = task;
    const session = cache.open(context, audiences, {
      operationName: task.operation.name,
      maySelect: (type, field) => access.maySelect(context.caller, type, field),
      tracesEntries: options.tracesEntries,
      collectsTags: options.collectsTags,
      refreshes: options.refreshes,
      debugs: options.debugs,
    });
    const { data, errors } = await task.executable.execute(task.variables, session);
    const filling = session.settle();
    if (filling) await filling;
    if (session.parts.ranOutOfTime) return { answer: timeLimit.exceeded(), session };

    const hasErrors = errors.length > 0;
    const debugging = session.debugExtension();
    let body = `{"data":${data}`;
    if (hasErrors) body += `,"errors":${stringifyExactJson(errors)}`;
    if (debugging)
      body += `,"extensions":{"apolloCacheDebugging":${stringifyExactJson(debugging)}}`;
    const freshness = hasErrors ? NOT_STORABLE : this.#guard(task, session.freshness());
    return { answer: { status: 200, body: `${body}}`, hasErrors, freshness }, session };
  }

  /** Keeps a cache downstream from answering where Larder's own checks would have decided. */
  #guard({ admission }: Task, freshness: Freshness): Freshness {
    const { credentialHeaders } = this.#options.access;
    if (freshness.untilMs === undefined) return freshness;
    if (!admission.isGuarded && credentialHeaders.length === 0) return freshness;
    return {
      ...freshness,
      isPrivate: freshness.isPrivate || admission.isGuarded,
      vary: [...new Set([...freshness.vary, ...credentialHeaders])],
    };
  }

  /** The console has the debugger even where the public does not. */
  #debugs(context: RequestContext): boolean {
    const asked = context.exchange.headers['apollo-cache-debugging'];
    if (asked === undefined) return false;
    return (
      this.#options.cache.debugs(context) ||
      secretsMatch(asked, consolePass(this.#options.settings))
    );
  }

  #open(name: string, context: RequestContext): Channel {
    const subgraph = this.#options.subgraphs.get(name);
    if (!subgraph) throw new Error(`Nothing serves the subgraph "${name}".`);
    return subgraph.open(context);
  }
}
