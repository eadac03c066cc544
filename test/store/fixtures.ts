import { randomUUID } from 'node:crypto';
import { expect } from 'vitest';
import type { CacheSettings, RedisSettings } from '../../gateway/config/Settings.js';
import { Events } from '../../gateway/events/Events.js';
import type { LogDetail } from '../../gateway/events/Log.js';
import type { Json } from '../../gateway/request/json.js';
import { RedisClients } from '../../gateway/redis/RedisClients.js';
import { openStores } from '../../gateway/store/openStores.js';
import type { Store, Variant, Write } from '../../gateway/store/Store.js';
import { StorePool } from '../../gateway/store/StorePool.js';
import { startRedis, type RedisOptions } from '../support/redis.js';
import { stopAfterTest } from '../support/stopAfterTest.js';

export const EVENTUALLY = { timeout: 30_000, interval: 25 };

export interface InstanceOptions {
  redis?: RedisSettings;
  subgraphs?: Record<string, RedisSettings | undefined>;
  memoryMaxBytes?: number;
  /** That of an earlier instance, to open these stores as a reload does. */
  runtime?: ReturnType<typeof newRuntime>;
}

function newRuntime() {
  const logs: string[] = [];
  const note = (_type: string, { message }: LogDetail) => void logs.push(message);
  const events = new Events();
  const log = { info: note, warn: note, error: note };
  return { pool: new StorePool(new RedisClients(), { events, log }), logs, events };
}

/** The stores of one gateway, not yet ready. */
export function openInstance({
  redis,
  subgraphs = {},
  runtime = newRuntime(),
  ...more
}: InstanceOptions = {}) {
  const settings = {
    memoryMaxBytes: more.memoryMaxBytes ?? 64_000_000,
    all: { enabled: true, redis },
    subgraphs: new Map(
      Object.entries(subgraphs).map(([name, own]) => [name, { enabled: true, redis: own }]),
    ),
  } as unknown as CacheSettings;
  const { pool, logs, events } = runtime;
  const stores = openStores(settings, pool);
  stopAfterTest(() => stores.close());
  return { stores, store: stores.all, logs, events, runtime };
}

export async function startInstance(options?: InstanceOptions) {
  const instance = openInstance(options);
  await instance.stores.ready;
  return instance;
}

export interface WriteOptions extends Partial<Omit<Variant, 'value'>> {
  subgraph?: string;
  part?: string;
}

export function entry(
  key: string,
  value: Json,
  names: string[] = [],
  more: WriteOptions = {},
): Write {
  const { subgraph = 'posts', part = 'p', ...rest } = more;
  const variant = {
    id: 'a',
    tags: [{ subgraph, names }],
    freshUntilMs: Date.now() + 600_000,
    keepUntilMs: Date.now() + 1_200_000,
    bytes: JSON.stringify(value).length,
    value,
    ...rest,
  };
  return { key, part, variant };
}

export const tagged = (...names: string[]) => [{ subgraph: 'posts', names }];

export const fill = (store: Store, ...writes: Write[]) => store.write(store.ticket(), writes);

/** The newest value of each key as the cache would get it: from memory if it is there. */
export async function valuesOf(store: Store, ...keys: string[]) {
  const peeked = keys.map((key) => store.peek(key, 'p'));
  const read = await store.read(
    keys,
    keys.map(() => 'p'),
  );
  return keys.map((_, index) => (peeked[index] ?? read[index])?.variants[0]?.value);
}

export const range = (length: number) => Array.from({ length }, (_, index) => index);

/** A Redis that is stopped when the test ends. */
export async function startOwnRedis(options?: RedisOptions) {
  const redis = await startRedis(options);
  stopAfterTest(() => redis.stop());
  return redis;
}

/** Waits until the store takes a value and gives it back. */
export async function untilCaching(store: Store) {
  const value = randomUUID();
  const roundTrip = async () => {
    await fill(store, entry('probe', value));
    return (await store.read(['probe']))[0]?.variants[0]?.value;
  };
  await expect.poll(roundTrip, EVENTUALLY).toBe(value);
}
