import type { GraphQLSchema } from 'graphql';
import { type ReplyHead, TimedOut } from '../../connections/HttpRequest.js';
import { TextClient, type TextReply } from '../../connections/TextClient.js';
import type { Events } from '../../events/Events.js';
import type { Log } from '../../events/Log.js';
import { stringifyExactJson } from '../../request/exactJson.js';
import type { Json, JsonObject } from '../../request/json.js';
import { MAX_TIMER_MS } from '../../util/timers.js';
import type { Action } from '../Action.js';
import { ActionError } from '../ActionError.js';
import type { Session } from '../Permissions.js';
import { handlerFailure, interpretResponse } from './interpretResponse.js';

/** All that a handler is told. A job stores it as JSON. */
export interface Invocation {
  readonly requestId: string;
  readonly input: JsonObject;
  readonly session: Session;
  readonly query: string;
  /** Trace headers, and the client's where they are forwarded. Configured ones are added later. */
  readonly headers: Readonly<Record<string, string>>;
}

export interface ActionResult {
  readonly value: Json;
  readonly headers: ReplyHead['headers'];
}

/** A handler that is down fails on every request: one warning in this time is enough. */
const WARNING_INTERVAL_MS = 10_000;

/** Calls handlers with Hasura's payload. It follows no redirect and repeats no call. */
export class HandlerClient {
  readonly #client = new TextClient();
  readonly #quietUntilMs = new Map<Action, number>();

  constructor(
    private readonly schema: GraphQLSchema,
    private readonly maxResponseBytes: number,
    private readonly events: Events,
    private readonly log: Log,
  ) {}

  /** @throws ActionError */
  async call(action: Action, invocation: Invocation, deadlineMs = Infinity): Promise<ActionResult> {
    const startMs = performance.now();
    let status: number | undefined;
    let failed = true;
    try {
      const response = await this.#post(action, invocation, deadlineMs);
      status = response.status;
      const value = interpretResponse(this.schema, action, response);
      failed = false;
      return { value, headers: response.headers };
    } catch (error) {
      if (error instanceof ActionError && error.internal) this.#warn(action, invocation, error);
      throw error;
    } finally {
      this.events.emit.action?.({
        requestId: invocation.requestId,
        action: action.name,
        kind: action.handler.kind,
        status,
        failed,
        durationMs: performance.now() - startMs,
      });
    }
  }

  /** Waits for the calls under way. */
  close(): Promise<void> {
    return this.#client.close();
  }

  #warn(action: Action, { requestId }: Invocation, error: ActionError): void {
    if (Date.now() < (this.#quietUntilMs.get(action) ?? 0)) return;
    this.#quietUntilMs.set(action, Date.now() + WARNING_INTERVAL_MS);
    this.log.warn('action-handler-log', {
      message: `The handler of "${action.name}" failed.`,
      cause: error.internal?.error,
      request_id: requestId,
    });
  }

  async #post(action: Action, invocation: Invocation, deadlineMs: number): Promise<TextReply> {
    const { handler } = action;
    const leftMs = deadlineMs - Date.now();
    if (leftMs <= 0) throw outOfTime(action, 'deadline');
    try {
      return await this.#client.send(handler.url, {
        timeoutMs: Math.min(leftMs, handler.timeoutMs, MAX_TIMER_MS),
        maxReplyBytes: this.maxResponseBytes,
        headers: {
          ...invocation.headers,
          'x-request-id': invocation.requestId,
          'content-type': 'application/json',
          ...handler.headers,
        },
        body: stringifyExactJson({
          action: { name: action.name },
          input: invocation.input,
          session_variables: invocation.session,
          request_query: invocation.query,
        }),
      });
    } catch (error) {
      if (error instanceof TimedOut) {
        throw outOfTime(action, leftMs < handler.timeoutMs ? 'deadline' : 'timeout');
      }
      // Only the error's code is reported, because its message may quote a URL that holds a secret.
      const { code, name } = error as NodeJS.ErrnoException;
      const fault = `the connection to the handler failed (${code ?? name})`;
      throw handlerFailure(action, 'connection', { error: fault });
    }
  }
}

function outOfTime(action: Action, reason: 'timeout' | 'deadline'): ActionError {
  const message = `The action "${action.name}" timed out.`;
  return new ActionError(reason, message, { code: 'ACTION_TIMEOUT' });
}
