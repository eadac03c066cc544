import type { RoleLimit } from '../config/Settings.js';
import type { Events } from '../events/Events.js';
import type { PreparedOperation } from '../operation/PreparedOperation.js';
import type { Caller, RequestContext, Exchange } from '../request/RequestContext.js';
import { RequestError } from '../request/RequestError.js';
import type { Admission } from './Access.js';
import type { Guards } from './guards/Guards.js';
import type { EffectiveLimits } from './limits/EffectiveLimits.js';
import type { RateLimiter } from './limits/RateLimiter.js';
import type { SizeLimits } from './limits/SizeLimits.js';

/** These are the keys in `#admissions` of operations that have no denial to be keyed by. */
const UNGUARDED = {};
const ALLOWED = {};

interface Checks {
  readonly guards: Guards;
  readonly limits: Pick<EffectiveLimits, 'current'>;
  readonly sizes: SizeLimits;
  readonly rates: RateLimiter;
  readonly events: Events;
}

/** Checks an authenticated request against the limits of its role and the schema's guards. */
export class AdmissionControl {
  readonly #checks: Checks;
  /**
   * Admissions are kept by denial and then by time limit, so that equal ones are the same
   * object and a repeated request allocates none.
   */
  readonly #admissions = new WeakMap<object, Map<number | undefined, Admission>>();

  constructor(checks: Checks) {
    this.#checks = checks;
  }

  admitBatch(exchange: Exchange, caller: Caller, size: number): void {
    const max = this.#limitOf(caller, this.#checks.limits.current.batch);
    if (max === undefined || size <= max) return;
    const message = `The batch has ${size} operations, above the limit of ${max}.`;
    this.#refuse(exchange, caller, RequestError.of(400, 'batch-limit-exceeded', message));
  }

  admit(context: RequestContext, operation: PreparedOperation): Admission | Promise<Admission> {
    const admission = this.readmit(context, operation);
    const rateLimit = this.#limitOf(context.caller, this.#checks.limits.current.rate);
    if (!rateLimit) return admission;
    return this.#withinRate(context, this.#checks.rates.take(context, rateLimit), admission);
  }

  /** Makes every check but that of the rate. */
  readmit(context: RequestContext, operation: PreparedOperation): Admission {
    const { caller, exchange } = context;
    const { depth, nodes, timeMs } = this.#checks.limits.current;
    if (!caller.admin) {
      const maxDepth = this.#limitOf(caller, depth);
      const refusal = this.#checks.sizes.refusalOf(
        operation,
        maxDepth,
        this.#limitOf(caller, nodes),
      );
      if (refusal) this.#refuse(exchange, caller, refusal);
    }
    return this.#admissionOf(context, operation, this.#limitOf(caller, timeMs));
  }

  #limitOf<T>(caller: Caller, limit: RoleLimit<T>): T | undefined {
    if (caller.admin || this.#checks.limits.current.disabled) return undefined;
    return limit.perRole.get(caller.role) ?? limit.global;
  }

  #admissionOf(
    context: RequestContext,
    operation: PreparedOperation,
    timeLimitMs: number | undefined,
  ): Admission {
    const { guards } = this.#checks;
    const isGuarded = guards.isGuarded(operation);
    const denial = isGuarded ? guards.denialFor(context, operation) : undefined;
    const kind = denial ?? (isGuarded ? ALLOWED : UNGUARDED);
    let byTimeLimit = this.#admissions.get(kind);
    if (!byTimeLimit)
      this.#admissions.set(kind, (byTimeLimit = new Map<number | undefined, Admission>()));
    let admission = byTimeLimit.get(timeLimitMs);
    if (!admission) {
      admission = {
        restriction: denial?.restriction,
        report: denial?.report,
        isGuarded,
        timeLimitMs,
      };
      byTimeLimit.set(timeLimitMs, admission);
    }
    return admission;
  }

  #withinRate(
    context: RequestContext,
    waitMs: number | Promise<number>,
    admission: Admission,
  ): Admission | Promise<Admission> {
    if (waitMs === 0) return admission;
    if (typeof waitMs !== 'number')
      return waitMs.then((ms) => this.#withinRate(context, ms, admission));
    const seconds = String(Math.ceil(waitMs / 1000));
    const message = `The rate limit is exceeded. Try again in ${seconds}s.`;
    const refusal = RequestError.of(429, 'rate-limit-exceeded', message, {
      'retry-after': seconds,
    });
    return this.#refuse(context.exchange, context.caller, refusal);
  }

  #refuse(exchange: Exchange, { role }: Caller, refusal: RequestError): never {
    const code = String(refusal.errors[0]?.extensions?.code);
    this.#checks.events.emit.limitRefusal?.({ exchange, role, code });
    throw refusal;
  }
}
