import type { LimitSettings } from '../../config/Settings.js';
import type { Log } from '../../events/Log.js';
import type { PreparedOperation } from '../../operation/PreparedOperation.js';
import { RequestError } from '../../request/RequestError.js';
import { measureOperation, type OperationSize } from './measureOperation.js';

const ROUTER_LIMITS = [
  { setting: 'maxDepth', measure: 'fieldDepth', noun: 'depth', code: 'MAX_DEPTH_LIMIT' },
  { setting: 'maxHeight', measure: 'height', noun: 'height', code: 'MAX_HEIGHT_LIMIT' },
  {
    setting: 'maxRootFields',
    measure: 'rootFields',
    noun: 'root field count',
    code: 'MAX_ROOT_FIELDS_LIMIT',
  },
  { setting: 'maxAliases', measure: 'aliases', noun: 'alias count', code: 'MAX_ALIASES_LIMIT' },
] as const;

interface Measured {
  readonly size: OperationSize;
  /** The refusal under `limits.max_*`, which is kept because it is the same for every role. */
  readonly refusal: RequestError | undefined;
}

/**
 * Checks operations against `limits.max_*` and a role's depth and node limits, measuring each once.
 */
export class SizeLimits {
  readonly #settings: LimitSettings;
  readonly #log: Log;
  readonly #hasRouterLimits: boolean;
  readonly #measured = new WeakMap<PreparedOperation, Measured>();

  constructor(settings: LimitSettings, log: Log) {
    this.#settings = settings;
    this.#log = log;
    this.#hasRouterLimits = ROUTER_LIMITS.some(({ setting }) => settings[setting] !== undefined);
  }

  refusalOf(
    operation: PreparedOperation,
    maxDepth: number | undefined,
    maxNodes: number | undefined,
  ): RequestError | undefined {
    if (!this.#hasRouterLimits && maxDepth === undefined && maxNodes === undefined)
      return undefined;
    const { size, refusal } = this.#measured.get(operation) ?? this.#measure(operation);
    if (refusal) return refusal;
    if (maxDepth !== undefined && size.nodeDepth > maxDepth) {
      const message = excess('depth', size.nodeDepth, maxDepth);
      return RequestError.of('graphql', 'depth-limit-exceeded', message);
    }
    if (maxNodes !== undefined && size.nodes > maxNodes) {
      const message = excess('node count', size.nodes, maxNodes);
      return RequestError.of('graphql', 'node-limit-exceeded', message);
    }
    return undefined;
  }

  #measure(operation: PreparedOperation): Measured {
    const size = measureOperation(operation);
    const errors = ROUTER_LIMITS.flatMap(({ setting, measure, noun, code }) => {
      const max = this.#settings[setting];
      if (max === undefined || size[measure] <= max) return [];
      return [{ message: excess(noun, size[measure], max), extensions: { code } }];
    });
    const { warnOnly } = this.#settings;
    for (const { message, extensions } of warnOnly ? errors : []) {
      this.#log.warn('api-limit-log', {
        message: `${message} It is served, because limits.warn_only is set.`,
        code: extensions.code,
        operation_name: operation.name,
        parameterized_query_hash: operation.parameterizedHash,
      });
    }
    const refusal = errors.length > 0 && !warnOnly ? new RequestError(400, errors) : undefined;
    const measured = { size, refusal };
    this.#measured.set(operation, measured);
    return measured;
  }
}

function excess(noun: string, actual: number, max: number): string {
  return `The operation's ${noun} is ${actual}, above the limit of ${max}.`;
}
