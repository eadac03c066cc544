// Each check judges only by what clients and subgraphs see, so it holds whatever the key layout is.
import assert from 'node:assert/strict';
import { randomInt, randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Result } from '../support/gatewayClient.js';
import { CHANGES, NARROW_CHANGES, PURGE_OF_ALL, PURGE_OF_ROOT_FIELD } from './changes.js';
import type { Fleet, Instance } from './Fleet.js';
import {
  ADMIN,
  allowsNodes,
  limitNodes,
  NO_STORE,
  order,
  read,
  resultOf,
  WAYS,
  type Item,
  type Kind,
  type Shop,
  type Way,
} from './startShop.js';
import { until } from './until.js';

const TRAFFIC_READS = 3000;
const READERS = 8;
const MAX_PAUSE_MS = 500;

export const newItem = (kind: Kind): Item => ({ kind, id: randomUUID() });

/** Has each instance in turn read the item until it hits, since a miss could never be stale. */
export async function fill(shop: Shop, instances: readonly Instance[], item: Item): Promise<void> {
  for (const instance of instances) {
    await untilHit(shop, instance, () => Promise.all(WAYS.map((way) => read(instance, item, way))));
  }
}

function untilHit(shop: Shop, { name }: Instance, ask: () => Promise<unknown>): Promise<void> {
  return until(`${name} answers from its cache`, async () => {
    shop.takeCallCount();
    await ask();
    return shop.takeCallCount() === 0;
  });
}

/** Reads twice, because the first read may itself copy old data into a tier. */
async function assertFresh(
  shop: Shop,
  instances: readonly Instance[],
  item: Item,
  after: string,
  ways: readonly Way[] = WAYS,
): Promise<void> {
  const readers = instances.flatMap((instance) => ways.map((way) => ({ instance, way })));
  for (const round of ['first', 'second']) {
    await Promise.all(
      readers.map(async ({ instance, way }) => {
        const problem = `The ${round} read (${way}) on ${instance.name} was stale after ${after}.`;
        assert.ok((await read(instance, item, way)) === shop.versionOf(item), problem);
      }),
    );
  }
}

export async function checkPublicEntriesHit(shop: Shop, readers: Fleet, item: Item): Promise<void> {
  shop.takeCallCount();
  for (const instance of readers.instances) {
    await read(instance, item, 'root field');
    await read(instance, item, 'entity');
    await read(instance, item, '@cached');
    assert.equal(shop.takeCallCount(), 0, `${instance.name} called a subgraph.`);
  }
}

/** `first` fills before `second` reads, which decides whose entries `second` ends up serving. */
export async function checkChangesCross(shop: Shop, first: Fleet, second: Fleet): Promise<void> {
  const instances = [...first.instances, ...second.instances];
  for (const via of instances) {
    for (const change of [...CHANGES, PURGE_OF_ROOT_FIELD, PURGE_OF_ALL]) {
      const item = newItem(change.kind);
      await fill(shop, instances, item);
      await change.apply(shop, via, item);
      await assertFresh(shop, instances, item, `a ${change.name} on ${via.name}`, change.ways);
    }
  }
}

/** A mutation that creates an object purges the lists of its type. */
export async function checkListsCross(shop: Shop, first: Fleet, second: Fleet): Promise<void> {
  const instances = [...first.instances, ...second.instances];
  const lastNoteOn = async (instance: Instance): Promise<unknown> =>
    (await instance.query('{ notes { id } }')).data.notes.at(-1)?.id;
  for (const via of instances) {
    for (const instance of instances) await untilHit(shop, instance, () => lastNoteOn(instance));
    const { id } = (await via.query('mutation { createNote { id } }')).data.createNote;
    for (const instance of instances) {
      const problem = `A list on ${instance.name} was stale after a mutation on ${via.name}.`;
      assert.ok((await lastNoteOn(instance)) === id, problem);
    }
  }
}

/** A subgraph's answer is held back while the other build purges it. */
export async function checkLateFillsAreRefused(
  shop: Shop,
  fillers: Fleet,
  purgers: Fleet,
): Promise<void> {
  for (const filler of fillers.instances) {
    for (const change of CHANGES) {
      const item = newItem(change.kind);
      const gate = shop.ownerOf(item.kind).hold();
      const lateRead = read(filler, item, 'root field');
      await Promise.race([gate.reached, lateRead]);
      await change.apply(shop, purgers.first, item).finally(gate.release);
      await lateRead;
      const after = `a ${change.name} on ${purgers.first.name} overtook a fill on ${filler.name}`;
      await assertFresh(shop, [...fillers.instances, ...purgers.instances], item, after);
    }
  }
}

/** Whole responses are cleared by what any instance told a client, through any instance. */
export async function checkResponsesClear(shop: Shop, first: Fleet, second: Fleet): Promise<void> {
  const instances = [...first.instances, ...second.instances];
  const ask = (instance: Instance, { id }: Item, refresh = false): Promise<Result> =>
    instance.query(
      `query ($id: ID!) @cached(ttl: 300, refresh: ${refresh}) { book(id: $id) { version } }`,
      { variables: { id } },
    );
  async function clear(via: Instance, search: string): Promise<void> {
    assert.equal((await via.post(`/pro/cache/clear${search}`, {}, ADMIN.headers)).status, 200);
  }
  const ways: Record<string, (via: Instance, item: Item, told: Result['headers']) => unknown> = {
    'clearing all': (via) => clear(via, ''),
    'clearing a family': (via, _, told) =>
      clear(via, `?family=${told['x-hasura-query-family-cache-key']}`),
    'clearing a key': (via, _, told) => clear(via, `?key=${told['x-hasura-query-cache-key']}`),
    'a refresh': (via, item) => ask(via, item, true),
  };

  const problems = new Set<string>();
  for (const [way, apply] of Object.entries(ways)) {
    for (const [teller, via] of [
      [first.first, second.first],
      [second.first, first.first],
    ] as const) {
      const item: Item = { kind: 'Book', id: NO_STORE + randomUUID() };
      for (const instance of instances) await ask(instance, item);
      shop.change(item);
      const { data, headers } = await ask(teller, item);
      assert.equal(data.book.version, 1, `${teller.name} did not keep the response.`);
      await apply(via, item, headers);
      for (const instance of instances) {
        if ((await ask(instance, item)).data.book.version === shop.versionOf(item)) continue;
        problems.add(`${instance.name} was stale after ${way} on ${via.name}.`);
      }
    }
  }
  assert.ok(problems.size === 0, [...problems].join(' '));
}

/**
 * No read may return less than the version whose purge had been confirmed when the read began.
 * @param meanwhile May start a fleet, whose instances then join the traffic.
 */
export async function checkUnderTraffic(
  shop: Shop,
  fleets: readonly Fleet[],
  meanwhile?: () => Promise<unknown>,
): Promise<string> {
  const pick = <Choice>(choices: readonly Choice[]): Choice =>
    choices[randomInt(choices.length)] as Choice;
  const anyInstance = (): Instance => pick(fleets.flatMap(({ instances }) => instances));
  const items = [1, 2, 3].map(() => ({ ...newItem('Book'), confirmed: 1 }));
  let [reads, changes, lastRead] = [0, 0, Infinity];

  const started = Promise.resolve(meanwhile?.()).finally(() => (lastRead = reads + TRAFFIC_READS));
  const writers = items.map(async (item) => {
    for (; reads < lastRead; changes++) {
      await pick(NARROW_CHANGES).apply(shop, anyInstance(), item);
      item.confirmed = shop.versionOf(item);
      // Without a pause, few reads would hit, and a miss cannot be stale.
      await sleep(randomInt(MAX_PAUSE_MS));
    }
  });
  const readers = Array.from({ length: READERS }, async () => {
    for (; reads < lastRead; reads++) {
      const [instance, item, way] = [anyInstance(), pick(items), pick(WAYS)];
      const { confirmed } = item;
      const version = await read(instance, item, way, pick(['ada', 'bo']));
      assert.ok(version >= confirmed, `A read (${way}) on ${instance.name} was stale.`);
    }
  });
  shop.takeCallCount();
  const tasks = [started, ...writers, ...readers];
  await Promise.all(tasks).finally(() => {
    lastRead = 0;
    return Promise.allSettled(tasks);
  });
  return `${reads} reads, ${changes} changes, ${shop.takeCallCount()} subgraph calls`;
}

/** Keeps one fleet from seeing the changes, which `change` makes through the other. */
export type Absence = (change: () => Promise<void>) => Promise<unknown>;

/** One build fills and goes away, the other changes the data, and the first one returns. */
export async function checkAbsence(
  shop: Shop,
  leaves: Fleet,
  other: Fleet,
  absence: Absence,
): Promise<void> {
  const cases = CHANGES.map((change) => ({ change, item: newItem(change.kind) }));
  for (const { item } of cases) await fill(shop, leaves.instances, item);
  await absence(async () => {
    for (const { change, item } of cases) await change.apply(shop, other.first, item);
  });
  for (const { change, item } of cases) {
    const instances = [...leaves.instances, ...other.instances];
    await assertFresh(shop, instances, item, `a ${change.name} while ${leaves.name} was away`);
    await fill(shop, instances, item);
  }
}

async function untilJobEnds(instances: readonly Instance[], id: string): Promise<void> {
  for (const instance of instances) {
    await until(
      `${instance.name} shows the result`,
      async () => (await resultOf(instance, id))?.output,
    );
  }
}

export async function checkJobsAndLimitsCross(from: Fleet, to: Fleet): Promise<void> {
  const instances = [...from.instances, ...to.instances];
  await untilJobEnds(instances, await order(from.first, 'shared'));
  for (const max of [2, 100]) {
    await limitNodes(from.first, max);
    for (const instance of instances) {
      const hasLimit = async (): Promise<boolean> => (await allowsNodes(instance, 3)) === max >= 3;
      await until(`${instance.name} has the new limit`, hasLimit);
    }
  }
}

/** The handler fails until the build that accepted the job has stopped. */
export async function checkJobsAreHandedOver(
  { handler }: Shop,
  leaves: Fleet,
  stays: Fleet,
): Promise<void> {
  const { handle } = handler;
  handler.handle = () => ({ status: 503 });
  const id = await order(leaves.first, 'handed over');
  await leaves.stop();
  handler.handle = handle;
  await untilJobEnds(stays.instances, id);
}
