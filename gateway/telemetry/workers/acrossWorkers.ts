import cluster from 'node:cluster';
import { RequestError } from '../../request/RequestError.js';
import {
  ANSWER_TIMEOUT_MS,
  ignoreFailure,
  isMessage,
  type Message,
  type Question,
  type WorkerAnswer,
} from './messages.js';

type Answerer<T> = (argument?: number) => T;

const answerers = new Map<string, Answerer<unknown>>();
const awaited = new Map<number, (answers: readonly WorkerAnswer[]) => void>();
let lastId = 0;

if (cluster.isWorker) process.on('message', receive);

/**
 * Offers this process's `answer`, which must be JSON, to the other workers. Returns the function
 * that gathers everyone's: without `--workers`, only this one's.
 */
export function acrossWorkers<T>(
  subject: Omit<Question, 'argument'>,
  answer: Answerer<T>,
): (argument?: number) => Promise<readonly WorkerAnswer<T>[]> {
  if (!cluster.isWorker) {
    return (argument) => Promise.resolve([{ value: answer(argument), isGone: false }]);
  }
  answerers.set(subject.topic, answer);
  return (argument) => gather({ ...subject, argument }) as Promise<WorkerAnswer<T>[]>;
}

function gather(question: Question): Promise<readonly WorkerAnswer[]> {
  return new Promise((resolve, reject) => {
    const id = ++lastId;
    const timer = setTimeout(() => {
      awaited.delete(id);
      reject(RequestError.of(503, 'WORKERS_UNAVAILABLE', 'The other workers did not answer.'));
    }, 2 * ANSWER_TIMEOUT_MS).unref();
    awaited.set(id, (answers) => {
      clearTimeout(timer);
      awaited.delete(id);
      resolve(answers);
    });
    send({ telemetry: 'gather', id, question });
  });
}

function receive(message: unknown): void {
  if (!isMessage(message)) return;
  if (message.telemetry === 'gathered') awaited.get(message.id)?.(message.answers);
  if (message.telemetry !== 'ask') return;
  const { topic, argument } = message.question;
  send({ telemetry: 'answer', id: message.id, value: answerers.get(topic)?.(argument) });
}

function send(message: Message): void {
  cluster.worker?.send(message, ignoreFailure);
}
