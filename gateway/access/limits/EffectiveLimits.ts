import { setTimeout as sleep } from 'node:timers/promises';
import { parseApiLimits } from '../../config/parseApiLimits.js';
import type { ApiLimits } from '../../config/Settings.js';
import type { Log } from '../../events/Log.js';
import { LUA_CLOCK, luaScript } from '../../redis/Script.js';
import type { Json } from '../../request/json.js';
import { StoreUnavailable } from '../../request/StoreUnavailable.js';
import { messageOf } from '../messageOf.js';
import type { LimitsOverride } from './AdminLimits.js';
import type { LimitsRedis } from './LimitsRedis.js';

/** The 1 is the version of the stored format. */
const KEY = 'limits:1';
const POLL_INTERVAL_MS = 250;

/** A revision stays above the ones that this instance and Redis know, even if a clock goes back. */
const WRITE = luaScript(`${LUA_CLOCK}
    local stored = tonumber(redis.call('HGET', KEYS[1], 'revision') or 0)
    local revision = math.max(clockMs(ARGV[3]), stored + 1, ARGV[1] + 1)
    redis.call('HSET', KEYS[1], 'revision', string.format('%d', revision), 'text', ARGV[2])
    return revision`);

/** The later revision wins in either direction, which also restores a key that Redis has lost. */
const SYNC = luaScript(`
    local stored, known = tonumber(redis.call('HGET', KEYS[1], 'revision') or 0), tonumber(ARGV[1])
    if stored > known then return { stored, redis.call('HGET', KEYS[1], 'text') } end
    if stored < known then redis.call('HSET', KEYS[1], 'revision', ARGV[1], 'text', ARGV[2]) end
    return nil`);

/** The API limits of the file, unless an admin has replaced them while Larder ran. */
export class EffectiveLimits {
  readonly #configured: ApiLimits;
  readonly #override: LimitsOverride;
  readonly #redis: LimitsRedis | undefined;
  readonly #log: Log;
  #timer: NodeJS.Timeout | undefined;
  #isClosed = false;

  constructor(
    configured: ApiLimits,
    {
      override,
      redis,
      log,
    }: { override: LimitsOverride; redis: LimitsRedis | undefined; log: Log },
  ) {
    this.#configured = configured;
    this.#override = override;
    this.#redis = redis;
    this.#log = log;
  }

  get current(): ApiLimits {
    return this.#override.limits ?? this.#configured;
  }

  /** Loads the limits stored in Redis, and then polls for changes made on any instance. */
  async follow(): Promise<void> {
    if (!this.#redis) return;
    const { revision, text } = this.#override;
    const replies = await this.#redis
      .runOnEachPrefix(SYNC, KEY, [revision, text], this.#redis.settings.maintenanceTimeoutMs)
      .catch(() => []);
    for (const newer of replies) if (newer) this.#adopt(...(newer as [number, string]));
    if (!this.#isClosed)
      this.#timer = setTimeout(() => void this.follow(), POLL_INTERVAL_MS).unref();
  }

  /** Sets an admin's limits, or with `null` the file's. Rejects if Redis did not confirm it. */
  async replace(args: Json): Promise<void> {
    const text = JSON.stringify(args);
    if (!this.#redis) {
      this.#apply(text);
      return;
    }
    const { invalidateTimeoutMs } = this.#redis.settings;
    const revisions = await this.#redis
      .runOnEachPrefix(WRITE, KEY, [this.#override.revision, text, Date.now()], invalidateTimeoutMs)
      .catch((cause: unknown) => {
        const message = 'Redis did not confirm the change. Send it again once Redis is back.';
        throw new StoreUnavailable(message, { cause, code: 'SERVICE_UNAVAILABLE' });
      });
    this.#adopt(Math.max(...revisions.map(Number)), text);
    // The change is confirmed only after every instance that can reach Redis has had time to poll.
    await sleep(2 * POLL_INTERVAL_MS);
  }

  close(): void {
    this.#isClosed = true;
    clearTimeout(this.#timer);
  }

  #adopt(revision: number, text: string): void {
    if (revision <= this.#override.revision) return;
    this.#override.revision = revision;
    this.#apply(text);
  }

  #apply(text: string): void {
    this.#override.text = text;
    try {
      const args: unknown = JSON.parse(text);
      this.#override.limits = args === null ? undefined : parseApiLimits(args);
      const source = args === null ? 'the configuration file' : 'set_api_limits';
      this.#log.info('startup', { message: `The API limits are now those of ${source}.` });
    } catch (error) {
      const message = `The API limits stored in Redis are ignored: ${messageOf(error)}`;
      this.#log.error('api-limit-log', { message });
    }
  }
}
