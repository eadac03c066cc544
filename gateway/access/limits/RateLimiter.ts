import { createHash } from 'node:crypto';
import type { RateLimit } from '../../config/Settings.js';
import { LUA_CLOCK, luaScript } from '../../redis/Script.js';
import type { RequestContext } from '../../request/RequestContext.js';
import { WINDOW_MS, type LocalRates } from './LocalRates.js';
import type { LimitsRedis } from './LimitsRedis.js';
import type { TrustedProxies } from './TrustedProxies.js';

const KEY_PREFIX = 'rate:1:';
const MAX_PLAIN_KEY_LENGTH = 64;

/**
 * This is `LocalRates.take` in Lua, on a list of "lastMs before after" buckets.
 * ARGV: the limit, the gateway's time.
 */
const TAKE = luaScript(`${LUA_CLOCK}
    local key, max, window = KEYS[1], tonumber(ARGV[1]), ${WINDOW_MS}
    local function bucket(index)
      local text = redis.call('LINDEX', key, index)
      if not text then return nil end
      local last, before, after = string.match(text, '(%d+) (%d+) (%d+)')
      return { last = tonumber(last), before = tonumber(before), after = tonumber(after) }
    end

    -- Time never runs backwards in the list, even if the gateways' clocks are used and differ.
    local newest = bucket(-1)
    local now = math.max(clockMs(ARGV[2]), newest and newest.last or 0)

    local oldest = bucket(0)
    while oldest and oldest.last + window <= now do
      redis.call('LPOP', key)
      oldest = bucket(0)
    end
    if not oldest then newest = nil end
    local total = newest and newest.after or 0

    if oldest and total - oldest.before >= max then
      local index, leaving = 0, oldest
      while total - leaving.after >= max do
        index = index + 1
        leaving = bucket(index)
      end
      return math.max(1, math.min(window, leaving.last + window - now))
    end

    if newest and math.floor(newest.last / 1000) == math.floor(now / 1000) then
      redis.call('LSET', key, -1, string.format('%d %d %d', now, newest.before, total + 1))
    else
      redis.call('RPUSH', key, string.format('%d %d %d', now, total, total + 1))
    end
    redis.call('PEXPIRE', key, window)
    return 0`);

/** Limits the requests in a sliding minute, for each role and unique parameter. */
export class RateLimiter {
  readonly #local: LocalRates;
  readonly #redis: LimitsRedis | undefined;
  readonly #proxies: TrustedProxies;

  constructor(local: LocalRates, redis: LimitsRedis | undefined, proxies: TrustedProxies) {
    this.#local = local;
    this.#redis = redis;
    this.#proxies = proxies;
  }

  /** Counts the request and gives 0, or gives the milliseconds until there is room for it. */
  take(context: RequestContext, limit: RateLimit): number | Promise<number> {
    const key = this.#keyOf(context, limit);
    const max = limit.maxRequestsPerMinute;
    if (!this.#redis?.isUsable) return this.#local.take(key, max);
    // The local count is part of the shared one, so a caller who is over the limit here is refused
    // without asking Redis.
    return this.#local.waitMs(key, max) || this.#takeShared(this.#redis, key, max);
  }

  async #takeShared(redis: LimitsRedis, key: string, max: number): Promise<number> {
    const { fetchTimeoutMs } = redis.settings;
    const waitMs = await redis
      .run(TAKE, KEY_PREFIX + digest(key), [max, Date.now()], fetchTimeoutMs)
      .catch(() => 0);
    // The request is also counted locally, so that a Redis outage does not reset the allowance.
    return Number(waitMs) || this.#local.take(key, max);
  }

  #keyOf({ caller, exchange }: RequestContext, { uniqueParams }: RateLimit): string {
    const key = JSON.stringify([
      caller.role,
      uniqueParams === 'IP'
        ? this.#proxies.clientAddress(exchange)
        : uniqueParams.map((name) => caller.session[name]),
    ]);
    return key.length > MAX_PLAIN_KEY_LENGTH ? digest(key) : key;
  }
}

function digest(text: string): string {
  return createHash('sha256').update(text).digest('base64url');
}
