import { setTimeout as sleep } from 'node:timers/promises';
import type { Result } from '../support/gatewayClient.js';

/** Sends from several clients until the function returned is called, which gives each distinct outcome. */
export function keepQuerying(send: () => Promise<Result>): () => Promise<string[]> {
  const outcomes = new Set<string>();
  let isStopped = false;
  const clients = Array.from({ length: 4 }, async () => {
    while (!isStopped) {
      outcomes.add(
        await send().then(({ status, body }) => `${status} ${JSON.stringify(body)}`, String),
      );
      await sleep(5);
    }
  });
  return async () => {
    isStopped = true;
    await Promise.all(clients);
    return [...outcomes];
  };
}
