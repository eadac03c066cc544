import { parseExactJson, stringifyExactJson } from '../../request/exactJson.js';
import type { HookResult } from './Hooks.js';
import { fromHookValue, toHookValue } from './values.js';

/** What `onResponse` is given. A hook that only sets headers costs no copy of the result. */
export class ResponsePayload {
  declare result: HookResult;
  readonly #body: string | Buffer;
  #copy: { result: HookResult } | undefined;

  constructor(
    public headers: Headers,
    body: string | Buffer,
  ) {
    this.#body = body;
    // It is an own property, so that a hook can spread its argument.
    Object.defineProperty(this, 'result', {
      enumerable: true,
      get: () =>
        (this.#copy ??= { result: toHookValue(parseExactJson(body.toString())) as HookResult })
          .result,
      set: (result: HookResult) => (this.#copy = { result }),
    });
  }

  /** A result that no hook has read has only the errors that its headers already allow for. */
  hasErrors(): boolean {
    return Boolean(this.#copy?.result.errors?.length);
  }

  toBody(): string | Buffer {
    return this.#copy ? stringifyExactJson(fromHookValue(this.#copy.result)) : this.#body;
  }
}
