import type { Access, Authentication } from '../../access/Access.js';
import { NOT_STORABLE } from '../../cache/policy/Freshness.js';
import type { Settings } from '../../config/settings/Settings.js';
import type { Log } from '../../events/Log.js';
import type { Answer } from '../../core/Answer.js';
import type { Pipeline } from '../../core/Pipeline.js';
import type { Caller, Exchange } from '../../request/RequestContext.js';
import { isJsonList, type Json, type JsonList } from '../../request/json.js';
import { RequestError } from '../../request/RequestError.js';
import { asRefusal } from '../asRefusal.js';
import type { InFlight } from '../InFlight.js';
import type { PersistedQueries } from './PersistedQueries.js';
import { badRequest, readParameters, type Parameters } from './readParameters.js';
import type { Reply } from './Reply.js';

export interface AnswererOptions {
  readonly settings: Settings;
  readonly access: Access;
  readonly pipeline: Pipeline;
  readonly persistedQueries: PersistedQueries;
  readonly inFlight: InFlight;
  readonly log: Log;
}

/** Without `batching.maximum_size`. One body has room for a hundred thousand operations. */
const MAX_BATCH_SIZE = 1000;

/**
 * Takes an operation or a batch through authentication and the pipeline to its reply. A repeated
 * request finds each step ready, and so is answered without a single promise.
 */
export class Answerer {
  constructor(private readonly options: AnswererOptions) {}

  /** Throws what fails at once, and itself refuses what fails later. */
  answer(body: Json, reply: Reply): void {
    const pending = isJsonList(body)
      ? this.#answerBatch(body, reply)
      : this.#answerOne(body, reply);
    if (!pending) return;
    this.options.inFlight.track(pending.catch((error: unknown) => this.refuse(error, reply)));
  }

  refuse(error: unknown, reply: Reply): void {
    reply.refuse(asRefusal(error, reply.exchange, this.options.log));
  }

  /** A webhook may decide by the query, so it must see that of a hash as well. */
  #read(body: Json): Parameters {
    const parameters = readParameters(body, this.options.settings.limits.maxVariableDepth);
    this.options.persistedQueries.recall(parameters);
    return parameters;
  }

  #run(parameters: Parameters, exchange: Exchange, caller: Caller): Answer | Promise<Answer> {
    const { operationName, variables } = parameters;
    const query = this.options.persistedQueries.settle(parameters);
    return this.options.pipeline.answer({
      exchange,
      caller,
      query,
      operationName,
      variables,
      values: undefined,
      deadlineMs: Infinity,
    });
  }

  #answerOne(body: Json, reply: Reply): Promise<void> | undefined {
    const parameters = this.#read(body);
    const authentication = this.options.access.authenticate(reply.exchange, parameters);
    return authentication instanceof Promise
      ? authentication.then((known) => this.#answerAs(parameters, known, reply))
      : this.#answerAs(parameters, authentication, reply);
  }

  #answerAs(
    parameters: Parameters,
    authentication: Authentication,
    reply: Reply,
  ): Promise<void> | undefined {
    reply.setCookies = authentication.setCookies;
    const answer = this.#run(parameters, reply.exchange, authentication.caller);
    if (answer instanceof Promise) {
      return answer.then((ready) => this.#send(ready, authentication, reply));
    }
    this.#send(answer, authentication, reply);
    return undefined;
  }

  #send(answer: Answer, authentication: Authentication, reply: Reply): void {
    const { pipeline } = this.options;
    const headers = pipeline.headersFor([answer], authentication);
    const isStorable =
      reply.exchange.method === 'GET' &&
      reply.setCookies.length === 0 &&
      headers['cache-control'] !== 'no-store';
    const etag = isStorable ? pipeline.etagFor(answer) : undefined;
    if (etag === undefined) reply.send(answer.status, answer.body, headers);
    else reply.sendWithEtag(answer.body, headers, etag);
  }

  async #answerBatch(bodies: JsonList, reply: Reply): Promise<void> {
    const { settings, access, pipeline, log } = this.options;
    const { exchange } = reply;
    checkBatchSize(bodies.length, settings.batching);
    const batch = bodies.map((body) => this.#read(body));
    const authentication = await access.authenticate(exchange, batch);
    reply.setCookies = authentication.setCookies;
    access.admitBatch(exchange, authentication.caller, batch.length);

    let retryAfter: string | undefined;
    const answers = await Promise.all(
      batch.map(async (parameters): Promise<Answer> => {
        try {
          return await this.#run(parameters, exchange, authentication.caller);
        } catch (error) {
          const { errors, headers } = asRefusal(error, exchange, log);
          retryAfter ??= headers['retry-after'];
          const body = JSON.stringify({ errors });
          return { status: 200, body, hasErrors: true, freshness: NOT_STORABLE };
        }
      }),
    );
    reply.send(200, `[${answers.map(({ body }) => body.toString()).join(',')}]`, {
      ...pipeline.headersFor(answers, authentication),
      ...(retryAfter !== undefined && { 'retry-after': retryAfter }),
    });
  }
}

function checkBatchSize(size: number, batching: Settings['batching']): void {
  const { enabled, maxSize = MAX_BATCH_SIZE } = batching;
  if (!enabled) {
    const message = 'Batching is not enabled: send one operation, or set "batching.enabled".';
    throw RequestError.of(400, 'BATCHING_NOT_ENABLED', message);
  }
  if (size === 0) throw badRequest('The batch is empty.');
  if (size > maxSize) {
    const message = `The batch has ${size} operations, more than the limit of ${maxSize}.`;
    throw RequestError.of(422, 'BATCH_LIMIT_EXCEEDED', message);
  }
}
