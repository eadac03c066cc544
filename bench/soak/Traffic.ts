import { randomInt } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { KilledError, SECRET, type GatewayProcess } from './GatewayProcess.js';
import type { Ledger } from './Ledger.js';

const QUERY = 'query ($ids: [ID!]!) { items(ids: $ids) { version } me { id version } }';
const USERS = 20;
const ITEMS_PER_READ = 3;
const RETRY_MS = 50;

export type Gateway = Pick<GatewayProcess, 'isUp' | 'post'>;

interface Answer {
  readonly errors?: readonly { message: string; extensions?: { code?: string } }[];
  readonly data: { items: { version: number }[]; me: { id: string; version: number } };
}

/** Resolves to the data, or to the cause of the failure. */
async function answerOf(
  gateway: Gateway,
  sent: object,
  user: string,
): Promise<Answer['data'] | string> {
  try {
    const [status, body] = await gateway.post('/', sent, user);
    const { data, errors } = body as Answer;
    if (status === 200 && !errors) return data;
    const [first] = errors ?? [];
    return `A running gateway answered ${status}: ${first?.extensions?.code ?? first?.message ?? 'no error'}`;
  } catch (error) {
    if (error instanceof KilledError) return error.message;
    const { code, message } = error as NodeJS.ErrnoException;
    return `A running gateway gave no answer: ${code ?? message}`;
  }
}

/** Reads and changes versioned data, and judges every answer by the ledger. */
export class Traffic {
  constructor(
    readonly ledger: Ledger,
    readonly gateways: readonly Gateway[],
    readonly items: number,
  ) {}

  async read(gateway: Gateway): Promise<void> {
    const [first, user] = [this.#pickItem(), String(randomInt(USERS))];
    const ids = Array.from({ length: ITEMS_PER_READ }, (_, n) => (first + n) % this.items);
    const tags = [...ids.map((id) => `item-${id}`), `user-${user}`];
    const floors = tags.map((tag) => this.ledger.floorOf(tag));

    const sent = { query: QUERY, variables: { ids } };
    const outcome = await answerOf(gateway, sent, user);
    const { totals } = this.ledger;
    if (typeof outcome === 'string') {
      totals.failedReads.set(outcome, (totals.failedReads.get(outcome) ?? 0) + 1);
      return sleep(RETRY_MS);
    }
    const { items, me } = outcome;
    const versions = [...items, me].map(({ version }) => version);
    totals.reads++;
    if (me.id !== user) totals.crossUserReads++;
    else if (floors.some((floor, index) => (versions[index] ?? -1) < floor)) totals.staleReads++;
  }

  /** Changes one thing, and purges it until some gateway confirms. */
  async write(): Promise<void> {
    const [tag, item] = this.#pickChange();
    const confirm = this.ledger.change(tag);
    for (;;) {
      const up = this.gateways.filter(({ isUp }) => isUp);
      const gateway = up[Math.floor(Math.random() * up.length)];
      const reply = await gateway?.post('/invalidation', [item], SECRET).catch(() => undefined);
      if (reply?.[0] === 202) break;
      this.ledger.totals.failedPurges++;
      await sleep(RETRY_MS);
    }
    confirm();
    this.ledger.totals.purges++;
  }

  #pickChange(): [tag: string, item: object] {
    const [id, kind] = [this.#pickItem(), randomInt(100)];
    if (kind === 0) return [`item-${id}`, { kind: 'subgraph', subgraph: 'stock' }];
    if (kind < 20) return [`item-${id}`, { kind: 'entity', type: 'Item', key: { id } }];
    const tag = kind < 35 ? `user-${randomInt(USERS)}` : `item-${id}`;
    return [tag, { kind: 'cache_tag', cache_tag: tag }];
  }

  /** Skewed, so that reads and purges often meet. */
  #pickItem(): number {
    return Math.floor(Math.random() ** 3 * this.items);
  }
}
