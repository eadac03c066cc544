import { NOT_STORABLE } from '../cache/policy/Freshness.js';
import type { Settings } from '../config/settings/Settings.js';
import type { Events } from '../events/Events.js';
import type { RequestContext } from '../request/RequestContext.js';
import type { Answer } from './Answer.js';

const MAX_TIMER_MS = 2 ** 31 - 1;

/**
 * The earlier of the router's time-out and the caller's time limit. Subgraph calls end themselves
 * at the deadline, so a request that runs out of time still makes its purges before it answers.
 */
export class TimeLimit {
  readonly startMs = Date.now();
  /** Epoch. */
  readonly deadlineMs: number;

  constructor(
    private readonly options: { readonly settings: Settings; readonly events: Events },
    private readonly context: RequestContext,
    private readonly callerLimitMs = Infinity,
  ) {
    this.deadlineMs = this.startMs + Math.min(options.settings.server.timeoutMs, callerLimitMs);
  }

  /** Gives nothing if the deadline comes first. */
  async race<Value>(promise: Promise<Value>): Promise<Value | undefined> {
    let timer: NodeJS.Timeout | undefined;
    const deadline = new Promise<undefined>((resolve) => {
      timer = setTimeout(resolve, Math.min(this.deadlineMs - Date.now(), MAX_TIMER_MS), undefined);
    });
    try {
      return await Promise.race([promise, deadline]);
    } finally {
      clearTimeout(timer);
    }
  }

  exceeded(): Answer {
    const { settings, events } = this.options;
    const { timeoutMs } = settings.server;
    if (timeoutMs < this.callerLimitMs) {
      return failure(504, 'GATEWAY_TIMEOUT', `The request timed out after ${timeoutMs / 1000}s.`);
    }
    const code = 'time-limit-exceeded';
    events.emit.limitRefusal?.({
      exchange: this.context.exchange,
      role: this.context.caller.role,
      code,
    });
    return failure(
      200,
      code,
      `The operation exceeded the time limit of ${this.callerLimitMs / 1000}s.`,
    );
  }
}

function failure(status: number, code: string, message: string): Answer {
  const body = JSON.stringify({ errors: [{ message, extensions: { code } }] });
  return { status, body, hasErrors: true, freshness: NOT_STORABLE };
}
