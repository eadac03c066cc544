export class RedisTimeout extends Error {}

/** Rejects if Redis has not replied in time. The command is not cancelled, and may still run. */
export function withTimeout<Reply>(reply: Promise<Reply>, timeoutMs: number): Promise<Reply> {
  return new Promise((resolve, reject) => {
    const expire = (): void => reject(new RedisTimeout(`no answer within ${timeoutMs} ms`));
    // Node runs timers before it reads sockets, so after a long turn of the event loop the reply
    // may be waiting unread. `setImmediate` lets it be read first.
    const timer = setTimeout(() => setImmediate(expire), timeoutMs);
    void reply.then(resolve, reject).then(() => clearTimeout(timer));
  });
}
