import cluster, { type Worker } from 'node:cluster';
import {
  REPLY_TIMEOUT_MS,
  ignoreFailure,
  isMessage,
  type Message,
  type WorkerQuery,
  type WorkerReply,
} from './messages.js';

/** Bounds the replies that are kept for exited workers, since a worker may crash repeatedly. */
const MAX_KEPT_REPLIES = 256;

/** Runs in the primary under `--workers`, so that any worker can report the metrics of all. */
export function relayBetweenWorkers(): void {
  const pending = new Map<number, (value: unknown) => void>();
  const keptByTopic = new Map<string, Map<number, unknown>>();
  let lastId = 0;

  function ask(worker: Worker, query: WorkerQuery): Promise<unknown> {
    return new Promise((resolve) => {
      const id = ++lastId;
      const timer = setTimeout(settle, REPLY_TIMEOUT_MS).unref();
      function settle(value?: unknown): void {
        clearTimeout(timer);
        pending.delete(id);
        resolve(value);
      }
      pending.set(id, settle);
      worker.send({ telemetry: 'ask', id, query } satisfies Message, ignoreFailure);
    });
  }

  // A sum that lost a worker's share would fall, which Prometheus reads as a restart from zero.
  async function gather(query: WorkerQuery): Promise<WorkerReply[]> {
    const replies = keptByTopic.get(query.topic) ?? new Map<number, unknown>();
    if (query.keepsLastReply) keptByTopic.set(query.topic, replies);
    await Promise.all(
      Object.values(cluster.workers ?? {}).map(async (worker) => {
        const value = worker?.isConnected() ? await ask(worker, query) : undefined;
        if (worker && value !== undefined) replies.set(worker.id, value);
      }),
    );
    const hasExited = (id: number): boolean => !cluster.workers?.[id];
    for (const id of replies.keys()) {
      if (replies.size > MAX_KEPT_REPLIES && hasExited(id)) replies.delete(id);
    }
    return [...replies].map(([id, value]) => ({ value, hasExited: hasExited(id) }));
  }

  cluster.on('message', (worker, message: unknown) => {
    if (!isMessage(message)) return;
    const { id } = message;
    if (message.telemetry === 'reply') pending.get(id)?.(message.value);
    if (message.telemetry !== 'gather') return;
    void gather(message.query).then((replies) => {
      worker.send({ telemetry: 'gathered', id, replies } satisfies Message, ignoreFailure);
    });
  });
}
