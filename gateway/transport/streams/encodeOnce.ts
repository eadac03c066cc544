import { setImmediate } from 'node:timers';

/**
 * Returns a function that frames a payload and encodes it. One payload often goes to many clients in
 * a row, so the last result is kept until the end of this turn of the event loop.
 */
export function encodeOnce(frame: (payload: string) => string): (payload: string) => Buffer {
  let last: { readonly payload: string; readonly bytes: Buffer } | undefined;
  const forget = (): void => (last = undefined);
  return (payload) => {
    if (last?.payload === payload) return last.bytes;
    if (!last) setImmediate(forget);
    last = { payload, bytes: Buffer.from(frame(payload)) };
    return last.bytes;
  };
}
