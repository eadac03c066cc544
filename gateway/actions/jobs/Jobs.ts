import { createHash, randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { JobSettings } from '../../config/Settings.js';
import type { Log } from '../../events/Log.js';
import type { Caller } from '../../request/RequestContext.js';
import type { Json, JsonObject } from '../../request/json.js';
import type { Reference } from '../../util/SharedResources.js';
import type { Action } from '../Action.js';
import { ActionError, formatActionError } from '../ActionError.js';
import type { HandlerClient, Invocation } from '../handler/HandlerClient.js';
import { sessionOf, type Session } from '../Permissions.js';
import { hasEnded, type Delivery, type Job, type JobQueue, type JobStatus } from './JobQueue.js';
import { JobWatcher } from './JobWatcher.js';
import { Worker } from './Worker.js';

export interface JobsOptions {
  readonly queue: Reference<JobQueue>;
  readonly actions: readonly Action[];
  readonly settings: JobSettings;
  readonly handlers: HandlerClient;
  readonly log: Log;
  /** Purges what an attempt may have changed. `output` is absent if it failed. */
  readonly purge: (action: Action, input: JsonObject, output: Json | undefined) => Promise<void>;
}

const RECORD_RETRY_MS = 1000;

/** Asynchronous actions: accepts jobs, delivers them and tells how they ended. */
export class Jobs {
  readonly #queue: JobQueue;
  readonly #worker: Worker;
  readonly #watcher: JobWatcher;
  #isClosing = false;

  constructor(private readonly options: JobsOptions) {
    this.#queue = options.queue.resource;
    this.#watcher = new JobWatcher(this.#queue);
    this.#worker = new Worker({
      queue: this.#queue,
      actions: options.actions,
      concurrency: options.settings.concurrency,
      log: options.log,
      deliver: (action, delivery) => this.#deliver(action, delivery),
    });
  }

  startDelivering(): void {
    this.#worker.start();
  }

  /**
   * Resolves to the job's id once it is stored.
   * @throws ActionError
   */
  async accept(action: Action, invocation: Invocation): Promise<string> {
    const id = randomUUID();
    const status = { owner: ownerOf(invocation.session), createdAt: new Date().toISOString() };
    await this.#queue
      .add({ id, action: action.name, invocation, attempt: 1, status })
      .catch(unavailable(`The action "${action.name}" could not be queued.`));
    this.#worker.wake();
    return id;
  }

  /**
   * Resolves to null for another session's job too, so that nobody learns that an id exists.
   * @throws ActionError
   */
  async result(action: Action, id: string, caller: Caller): Promise<object | null> {
    const status = await this.#statusFor(caller, action, id);
    return status ? resultOf(id, status, caller) : null;
  }

  /**
   * Resolves to the result once the job has ended. Another session's job is refused at once and in
   * the same words as an unknown one, so that nobody learns that an id exists.
   * @throws ActionError, or the signal's reason.
   */
  async finalResult(
    action: Action,
    id: string,
    caller: Caller,
    signal: AbortSignal,
  ): Promise<object> {
    let status = await this.#statusFor(caller, action, id);
    if (status && !hasEnded(status)) status = await this.#watcher.ending(action.name, id, signal);
    if (status) return resultOf(id, status, caller);
    const message = `The action "${action.name}" has no job with this id for this caller. Its result may have expired.`;
    throw new ActionError('refused', message, { code: 'ACTION_JOB_NOT_FOUND' });
  }

  /** Waits for the jobs that are running. The rest stay in the queue. */
  async close(): Promise<void> {
    this.#isClosing = true;
    await this.#worker.close();
    this.#watcher.close();
    await this.options.queue.release();
  }

  async #statusFor(caller: Caller, action: Action, id: string): Promise<JobStatus | undefined> {
    const status = await this.#queue
      .status(action.name, id)
      .catch(unavailable(`The result of the action "${action.name}" could not be read.`));
    return caller.admin || status?.owner === ownerOf(sessionOf(caller)) ? status : undefined;
  }

  async #deliver(action: Action, delivery: Delivery): Promise<void> {
    const { job } = delivery;
    const { settings, log, purge } = this.options;
    const outcome = await this.#attempt(action, job);
    const isFailure = outcome instanceof ActionError;
    // The purge comes before the result is recorded, so that whoever sees the result also reads
    // what the job wrote.
    await purge(action, job.invocation.input, isFailure ? undefined : outcome.output).catch(
      (error: unknown) => {
        const message = `What a job of "${action.name}" changed could not be purged.`;
        log.error('action-handler-log', { message, job_id: job.id, cause: String(error) });
      },
    );

    if (!isFailure) return this.#finish(delivery, outcome);
    if (outcome.isTransient && job.attempt <= settings.retries) {
      return this.#record(delivery, () => delivery.retry(backOffMs(settings, job.attempt)));
    }
    if (outcome.reason !== 'refused') {
      log.error('action-handler-log', {
        message: `A job of "${action.name}" has failed for good.`,
        job_id: job.id,
        attempts: job.attempt,
        request_id: job.invocation.requestId,
      });
    }
    const { message, extensions, internal } = outcome;
    return this.#finish(delivery, { error: { message, extensions, internal } });
  }

  async #attempt(action: Action, job: Job): Promise<{ output: Json } | ActionError> {
    const headers = {
      ...job.invocation.headers,
      'x-larder-action-id': job.id,
      'x-larder-attempt': String(job.attempt),
    };
    try {
      const result = await this.options.handlers.call(action, { ...job.invocation, headers });
      return { output: result.value };
    } catch (error) {
      if (error instanceof ActionError) return error;
      const extensions = { code: 'INTERNAL_SERVER_ERROR' };
      return new ActionError('invalid', 'The job failed.', extensions, { error: String(error) });
    }
  }

  async #finish(
    delivery: Delivery,
    outcome: Pick<Job['status'], 'output' | 'error'>,
  ): Promise<void> {
    const status = { ...delivery.job.status, ...outcome };
    await this.#record(delivery, () => delivery.finish(status, this.options.settings.resultTtlMs));
    this.#watcher.check(delivery.job.action, delivery.job.id);
  }

  /** Retries through an outage of the queue, since giving up would call the handler again. */
  async #record(delivery: Delivery, write: () => Promise<void>): Promise<void> {
    for (;;) {
      try {
        await write();
        return;
      } catch {
        if (this.#isClosing) break;
        await sleep(RECORD_RETRY_MS);
      }
    }
    delivery.abandon();
  }
}

/** The delay doubles, less up to a quarter of jitter, so that jobs do not all retry together. */
function backOffMs({ retryDelayMs, maxRetryDelayMs }: JobSettings, attempt: number): number {
  const doubledMs = retryDelayMs * 2 ** Math.min(attempt - 1, 40);
  return Math.min(doubledMs, maxRetryDelayMs) * (1 - Math.random() / 4);
}

function resultOf(id: string, status: JobStatus, caller: Caller): object {
  const errors = status.error ? [formatActionError(status.error, caller)] : null;
  return { id, created_at: status.createdAt, output: status.output ?? null, errors };
}

function ownerOf(session: Session): string {
  const variables = Object.entries(session).sort(([a], [b]) => (a < b ? -1 : 1));
  return createHash('sha256').update(JSON.stringify(variables)).digest('base64url');
}

function unavailable(message: string): (cause: unknown) => never {
  return (cause) => {
    const internal = { error: (cause as Error).message };
    throw new ActionError('connection', message, { code: 'ACTION_QUEUE_UNAVAILABLE' }, internal);
  };
}
