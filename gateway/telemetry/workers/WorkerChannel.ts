import cluster from 'node:cluster';
import { RequestError } from '../../request/RequestError.js';
import {
  ignoreFailure,
  isMessage,
  REPLY_TIMEOUT_MS,
  type Message,
  type WorkerQuery,
  type WorkerReply,
} from './messages.js';

/** Collects one value from every worker, this one included. */
export type Gather<T> = (argument?: number) => Promise<readonly WorkerReply<T>[]>;

/**
 * Lets one of the binary's `--workers` read the telemetry of the others, through the primary. An
 * embedded gateway never uses the cluster's channel, because that primary is the app's.
 */
export class WorkerChannel {
  readonly #hasPeers: boolean;
  readonly #sources = new Map<string, (argument?: number) => unknown>();
  readonly #pending = new Map<number, (replies: readonly WorkerReply[]) => void>();
  #lastId = 0;

  constructor({ isEmbedded }: { readonly isEmbedded: boolean }) {
    this.#hasPeers = cluster.isWorker && !isEmbedded;
    if (this.#hasPeers) process.on('message', (message) => this.#receive(message));
  }

  /** Offers the result of `read`, which must be JSON, to the other workers under a topic. */
  share<T>(query: Omit<WorkerQuery, 'argument'>, read: (argument?: number) => T): Gather<T> {
    if (!this.#hasPeers) {
      return (argument) => Promise.resolve([{ value: read(argument), hasExited: false }]);
    }
    this.#sources.set(query.topic, read);
    return (argument) => this.#gather({ ...query, argument }) as Promise<WorkerReply<T>[]>;
  }

  #gather(query: WorkerQuery): Promise<readonly WorkerReply[]> {
    return new Promise((resolve, reject) => {
      const id = ++this.#lastId;
      const timer = setTimeout(() => {
        this.#pending.delete(id);
        reject(RequestError.of(503, 'WORKERS_UNAVAILABLE', 'The other workers did not answer.'));
      }, 2 * REPLY_TIMEOUT_MS).unref();
      this.#pending.set(id, (replies) => {
        clearTimeout(timer);
        this.#pending.delete(id);
        resolve(replies);
      });
      send({ telemetry: 'gather', id, query });
    });
  }

  #receive(message: unknown): void {
    if (!isMessage(message)) return;
    if (message.telemetry === 'gathered') this.#pending.get(message.id)?.(message.replies);
    if (message.telemetry !== 'ask') return;
    const { topic, argument } = message.query;
    send({ telemetry: 'reply', id: message.id, value: this.#sources.get(topic)?.(argument) });
  }
}

function send(message: Message): void {
  cluster.worker?.send(message, ignoreFailure);
}
