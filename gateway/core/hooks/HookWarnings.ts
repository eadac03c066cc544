import type { Settings } from '../../config/Settings.js';
import type { Log } from '../../events/Log.js';
import { LABELS_TO_OVERRIDE_KEY } from '../OverrideLabels.js';

/** Warns, once each, of what a hook does to no effect. None is an error, because each can be harmless. */
export class HookWarnings {
  /** The context values that header rules and `private_id` read. */
  readonly #keys: readonly string[];
  readonly #given = new Set<string>();

  constructor(
    { subgraphs, cache }: Settings,
    private readonly log: Log,
  ) {
    const inHeaders = [subgraphs.all, ...subgraphs.byName.values()]
      .flatMap(({ headerRules }) => headerRules)
      .flatMap((rule) => (rule.kind === 'insertFromContext' ? rule.key : []));
    const inIds = [cache.all, ...cache.subgraphs.values()].flatMap(({ privateId }) =>
      privateId?.from === 'context' || privateId?.from === 'identity' ? privateId.name : [],
    );
    this.#keys = [...new Set([...inHeaders, ...inIds])];
  }

  checkValues(values: ReadonlyMap<string, unknown> | undefined): void {
    const labels = values?.get(LABELS_TO_OVERRIDE_KEY) ?? undefined;
    if (labels !== undefined && !Array.isArray(labels)) {
      this.#warn(
        `The context value "${LABELS_TO_OVERRIDE_KEY}" is not an array, so it is ignored.`,
      );
    }
    for (const key of this.#keys) {
      if (typeof (values?.get(key) ?? '') === 'string') continue;
      this.#warn(
        `The context value "${key}" is not a string, so from_context and private_id ignore it.`,
      );
    }
  }

  /** @param payload What the hook was given, which an arrow function may return by the way. */
  checkReturned(hook: string, returned: unknown, payload: object | undefined): void {
    if (typeof returned !== 'object' || returned === null || returned === payload) return;
    const isAnswer = ['result', 'data', 'headers'].some((name) => name in returned);
    if (!isAnswer && !(returned instanceof Error)) return;
    if (payload && 'result' in payload && returned === payload.result) return;
    this.#warn(
      `The hook ${hook} returned a value, which is ignored. Change its arguments in place, or throw to refuse the request.`,
    );
  }

  #warn(message: string): void {
    if (this.#given.has(message)) return;
    this.#given.add(message);
    this.log.warn('hook-log', { message });
  }
}
