import type { Access, Admission, Authentication } from '../access/Access.js';
import { etagOf } from '../cache/policy/etag.js';
import type { ResponseCache } from '../cache/ResponseCache.js';
import type { Settings } from '../config/settings/Settings.js';
import type { Events } from '../events/Events.js';
import type { Executable } from '../execution/Executable.js';
import { Executor } from '../execution/Executor.js';
import type { Route } from '../http/Route.js';
import { Operations } from '../operation/Operations.js';
import type { PreparedOperation } from '../operation/PreparedOperation.js';
import type { RequestContext } from '../request/RequestContext.js';
import { RequestError } from '../request/RequestError.js';
import type { Stores } from '../store/Stores.js';
import type { Subgraph } from '../subgraph/Subgraph.js';
import type { Supergraph } from '../supergraph/Supergraph.js';
import type { Answer } from './Answer.js';
import { answerHeaders } from './answerHeaders.js';
import { clearRoute } from './cached/clearRoute.js';
import { Responder } from './Responder.js';
import { TimeLimit } from './TimeLimit.js';

export interface PipelineOptions {
  readonly settings: Settings;
  readonly supergraph: Supergraph;
  readonly subgraphs: ReadonlyMap<string, Subgraph>;
  readonly cache: ResponseCache;
  readonly stores: Stores;
  readonly access: Access;
  readonly events: Events;
}

/** Takes one operation from its text to its answer: prepare, admit, plan, respond. */
export class Pipeline {
  readonly routes: readonly Route[];
  readonly #options: PipelineOptions;
  readonly #operations: Operations;
  readonly #executor: Executor;
  readonly #responder: Responder;

  constructor(options: PipelineOptions) {
    const { settings, supergraph } = options;
    const { limits, subgraphs } = settings;
    const cachedDirective = settings.cache.cachedDirective !== undefined;
    this.#options = options;
    this.#operations = new Operations(supergraph, {
      introspection: settings.server.introspection,
      parserMaxTokens: limits.parserMaxTokens,
      parserMaxRecursion: limits.parserMaxRecursion,
      cachedDirective,
    });
    this.#executor = new Executor(supergraph, {
      schema: this.#operations.schema,
      includesErrorsOf: (name) => (subgraphs.byName.get(name) ?? subgraphs.all).includesErrors,
      planningTimeoutMs: limits.planningTimeoutMs,
      planningQueueLength: limits.planningQueueLength,
    });
    this.#responder = new Responder(options);
    this.routes = cachedDirective ? [clearRoute(options)] : [];
  }

  /** It is no promise if the response is remembered. Refuses with a `RequestError`. */
  answer(context: RequestContext): Answer | Promise<Answer> {
    const report = this.#options.events.emit.operation;
    if (!report) return this.#admit(context, this.#prepare(context));

    const startMs = performance.now();
    let operation: PreparedOperation | undefined;
    const answered = (answer: Answer): Answer => {
      const outcome = answer.hasErrors ? 'error' : 'success';
      report({ context, operation, outcome, durationMs: performance.now() - startMs });
      return answer;
    };
    const refused = (error: unknown): never => {
      const outcome = error instanceof RequestError ? 'refused' : 'error';
      report({ context, operation, outcome, durationMs: performance.now() - startMs });
      throw error;
    };
    try {
      operation = this.#prepare(context);
      const answer = this.#admit(context, operation);
      return answer instanceof Promise ? answer.then(answered, refused) : answered(answer);
    } catch (error) {
      return refused(error);
    }
  }

  /** The caching headers of the HTTP response that carries these answers, by lower-case name. */
  headersFor(
    answers: readonly Answer[],
    authentication: Authentication,
  ): Readonly<Record<string, string>> {
    return answerHeaders(answers, authentication, this.#options.settings.cache);
  }

  /** Only a storable answer has one. */
  etagFor({ freshness, body }: Answer): string | undefined {
    const isStorable = this.#options.settings.cache.enabled && freshness.untilMs !== undefined;
    return isStorable ? etagOf(body) : undefined;
  }

  close(): Promise<void> {
    return this.#executor.close();
  }

  #prepare(context: RequestContext): PreparedOperation {
    return this.#operations.prepare(context.query, context.operationName);
  }

  #admit(context: RequestContext, operation: PreparedOperation): Answer | Promise<Answer> {
    if (operation.kind === 'mutation' && context.exchange.method !== 'POST') {
      const message = 'A mutation must be sent with POST.';
      throw RequestError.of(405, 'MUTATION_FORBIDDEN', message, { allow: 'POST' });
    }
    const admission = this.#options.access.admit(context, operation);
    return admission instanceof Promise
      ? admission.then((settled) => this.#plan(context, operation, settled))
      : this.#plan(context, operation, admission);
  }

  #plan(
    context: RequestContext,
    operation: PreparedOperation,
    admission: Admission,
  ): Answer | Promise<Answer> {
    const variables = operation.coerceVariables(context.variables);
    const timeLimit = new TimeLimit(this.#options, context, admission.timeLimitMs);
    Object.assign(context, { deadlineMs: timeLimit.deadlineMs });
    const respond = (executable: Executable): Answer | Promise<Answer> =>
      this.#responder.respond({ context, operation, admission, variables, timeLimit, executable });
    const planning = this.#executor.executableFor(operation, admission.restriction, variables);
    if (!(planning instanceof Promise)) return respond(planning);
    return timeLimit
      .race(planning)
      .then((planned) => (planned ? respond(planned) : timeLimit.exceeded()));
  }
}
