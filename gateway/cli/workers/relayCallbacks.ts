// A subgraph's callback may reach any worker. That worker asks the one whose number starts the
// subscription's id, through the primary, and answers the subgraph with what it is told.
import cluster from 'node:cluster';
import {
  type CallbackReply,
  type Callbacks,
  NO_SUCH_SUBSCRIPTION,
} from '../../subgraph/subscriptions/Callbacks.js';
import { ignoreFailure } from '../../telemetry/workers/messages.js';

type Question =
  | { readonly id: string; readonly base64: string }
  | { readonly ids: readonly string[]; readonly isHeartbeat: boolean };

type Answer = CallbackReply | readonly string[];

interface Addressed {
  readonly from: number;
  readonly to: number;
  readonly serial: number;
}

type Message =
  | (Addressed & { readonly callbacks: 'ask'; readonly question: Question })
  | (Addressed & { readonly callbacks: 'answer'; readonly answer: Answer })
  | { readonly callbacks: 'gone'; readonly worker: number };

/** Runs in the primary, which keeps no state: it passes messages on, and says who has gone. */
export function relayCallbacks(): void {
  cluster.on('message', (sender, message: unknown) => {
    if (!isMessage(message) || message.callbacks === 'gone') return;
    const receiver = cluster.workers?.[message.to];
    if (receiver?.isConnected()) receiver.send(message, ignoreFailure);
    else sender.send({ callbacks: 'gone', worker: message.to } satisfies Message, ignoreFailure);
  });
  cluster.on('disconnect', ({ id }) => {
    for (const worker of Object.values(cluster.workers ?? {}))
      worker?.send({ callbacks: 'gone', worker: id } satisfies Message, ignoreFailure);
  });
}

/**
 * Runs in a worker. A question has no time-out, because a subgraph repeats an event that was answered
 * with a 5xx, and a slow owner would then deliver it twice.
 */
export function shareCallbacks(callbacks: Callbacks): void {
  const own = cluster.worker?.id ?? 0;
  const waiting = new Map<number, { owner: number; resolve(answer?: Answer): void }>();
  let lastSerial = 0;

  /** Resolves to nothing if the owner has gone. */
  function ask<Expected extends Answer>(
    owner: number,
    question: Question,
  ): Promise<Expected | undefined> {
    const serial = ++lastSerial;
    return new Promise<Answer | undefined>((resolve) => {
      waiting.set(serial, { owner, resolve });
      send({ callbacks: 'ask', from: own, to: owner, serial, question });
    }).finally(() => waiting.delete(serial)) as Promise<Expected | undefined>;
  }

  function answer(question: Question): Promise<Answer> {
    return 'ids' in question
      ? callbacks.find(question.ids, question.isHeartbeat)
      : callbacks.receive(question.id, Buffer.from(question.base64, 'base64'));
  }

  process.on('message', (message) => {
    if (!isMessage(message)) return;
    if (message.callbacks === 'gone') {
      for (const asked of waiting.values()) if (asked.owner === message.worker) asked.resolve();
    } else if (message.callbacks === 'answer') {
      waiting.get(message.serial)?.resolve(message.answer);
    } else {
      const { from: to, serial, question } = message;
      void answer(question).then((given) =>
        send({ callbacks: 'answer', from: own, to, serial, answer: given }),
      );
    }
  });

  callbacks.peers = {
    own,
    reach: (owner) => ({
      receive: async (id, body) =>
        (await ask<CallbackReply>(owner, { id, base64: body.toString('base64') })) ??
        NO_SUCH_SUBSCRIPTION,
      find: async (ids, isHeartbeat) => (await ask<string[]>(owner, { ids, isHeartbeat })) ?? [],
    }),
  };
}

function isMessage(message: unknown): message is Message {
  return typeof message === 'object' && message !== null && 'callbacks' in message;
}

function send(message: Message): void {
  cluster.worker?.send(message, ignoreFailure);
}
