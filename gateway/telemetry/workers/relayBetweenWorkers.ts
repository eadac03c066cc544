import cluster, { type Worker } from 'node:cluster';
import {
  ANSWER_TIMEOUT_MS,
  ignoreFailure,
  isMessage,
  type Message,
  type Question,
  type WorkerAnswer,
} from './messages.js';

/** Bounds what a worker that crashes again and again leaves behind. */
const MAX_KEPT_ANSWERS = 256;

/** For the primary under `--workers`: lets any worker report the numbers of all. */
export function relayBetweenWorkers(): void {
  const awaited = new Map<number, (value: unknown) => void>();
  const keptByTopic = new Map<string, Map<number, unknown>>();
  let lastId = 0;

  function ask(worker: Worker, question: Question): Promise<unknown> {
    return new Promise((resolve) => {
      const id = ++lastId;
      const timer = setTimeout(settle, ANSWER_TIMEOUT_MS).unref();
      function settle(value?: unknown): void {
        clearTimeout(timer);
        awaited.delete(id);
        resolve(value);
      }
      awaited.set(id, settle);
      worker.send({ telemetry: 'ask', id, question } satisfies Message, ignoreFailure);
    });
  }

  // A sum that lost a worker's share would fall, which Prometheus reads as a restart from zero.
  async function gather(question: Question): Promise<WorkerAnswer[]> {
    const answers = keptByTopic.get(question.topic) ?? new Map<number, unknown>();
    if (question.keepsAnswers) keptByTopic.set(question.topic, answers);
    await Promise.all(
      Object.values(cluster.workers ?? {}).map(async (worker) => {
        const value = worker?.isConnected() ? await ask(worker, question) : undefined;
        if (worker && value !== undefined) answers.set(worker.id, value);
      }),
    );
    const isGone = (id: number): boolean => !cluster.workers?.[id];
    for (const id of answers.keys()) {
      if (answers.size > MAX_KEPT_ANSWERS && isGone(id)) answers.delete(id);
    }
    return [...answers].map(([id, value]) => ({ value, isGone: isGone(id) }));
  }

  cluster.on('message', (worker, message: unknown) => {
    if (!isMessage(message)) return;
    const { id } = message;
    if (message.telemetry === 'answer') awaited.get(id)?.(message.value);
    if (message.telemetry !== 'gather') return;
    void gather(message.question).then((answers) => {
      worker.send({ telemetry: 'gathered', id, answers } satisfies Message, ignoreFailure);
    });
  });
}
