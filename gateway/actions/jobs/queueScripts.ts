/**
 * The Lua behind the Redis queue. Every script gets the keys of one action, which share a slot:
 * the stream of jobs that are due or taken, the sorted set of those that wait for a retry, and for
 * some the job's status. Running a script twice does no harm.
 */
import { LUA_CLOCK, luaScript } from '../../redis/Script.js';

const PRELUDE = `${LUA_CLOCK}
local stream, retries, status, group = KEYS[1], KEYS[2], KEYS[3], 'gateways'

local function enqueue(job)
  if redis.call('EXISTS', stream) == 0 then
    redis.call('XGROUP', 'CREATE', stream, group, '0', 'MKSTREAM')
  end
  redis.call('XADD', stream, '*', 'job', job)
end

local function holds(consumer, entry)
  return redis.call('EXISTS', stream) == 1
    and #redis.call('XPENDING', stream, group, entry, entry, 1, consumer) == 1
end

local function remove(entry)
  redis.call('XACK', stream, group, entry)
  return redis.call('XDEL', stream, entry) == 1
end
`;

/** ARGV: the job, its status. */
export const ADD = luaScript(`${PRELUDE}
if redis.call('SET', status, ARGV[2], 'NX') then enqueue(ARGV[1]) end
`);

/**
 * ARGV: consumer, count, lease, the gateway's time. Returns stream entries, first those whose lease
 * has run out.
 */
export const TAKE = luaScript(`${PRELUDE}
local consumer, count, leaseMs, nowMs = ARGV[1], tonumber(ARGV[2]), ARGV[3], clockMs(ARGV[4])

for _, job in ipairs(redis.call('ZRANGE', retries, '-inf', nowMs, 'BYSCORE', 'LIMIT', 0, count)) do
  -- Removing comes first: a full Redis lets a script that has begun to write go on.
  redis.call('ZREM', retries, job)
  enqueue(job)
end
if redis.call('XLEN', stream) == 0 then return {} end

local taken = {}
for _, pending in ipairs(redis.call('XPENDING', stream, group, 'IDLE', leaseMs, '-', '+', count)) do
  taken[#taken + 1] = redis.call('XCLAIM', stream, group, consumer, leaseMs, pending[1])[1]
end
if #taken < count then
  local read = redis.call(
    'XREADGROUP', 'GROUP', group, consumer, 'COUNT', count - #taken, 'STREAMS', stream, '>')
  for _, entry in ipairs(read and read[1][2] or {}) do taken[#taken + 1] = entry end
end
return taken
`);

/** ARGV: consumer, then the entries whose lease starts anew. */
export const RENEW = luaScript(`${PRELUDE}
for index = 2, #ARGV do
  if holds(ARGV[1], ARGV[index]) then
    redis.call('XCLAIM', stream, group, ARGV[1], 0, ARGV[index], 'JUSTID')
  end
end
`);

/** ARGV: entry, status, how long to keep it. Of two gateways with one job, the first to end wins. */
export const FINISH = luaScript(`${PRELUDE}
if remove(ARGV[1]) then redis.call('SET', status, ARGV[2], 'PX', ARGV[3]) end
`);

/**
 * ARGV: consumer, entry, the next attempt, delay, the gateway's time. A job that was taken over is
 * not ours to delay.
 */
export const RETRY = luaScript(`${PRELUDE}
if holds(ARGV[1], ARGV[2]) then
  remove(ARGV[2])
  redis.call('ZADD', retries, clockMs(ARGV[5]) + ARGV[4], ARGV[3])
end
`);

/** Every process is a new consumer. One that holds nothing can go: reading brings it back. */
export const FORGET_IDLE_CONSUMERS = luaScript(`${PRELUDE}
if redis.call('EXISTS', stream) == 0 then return end
for _, consumer in ipairs(redis.call('XINFO', 'CONSUMERS', stream, group)) do
  local name, pending = consumer[2], consumer[4]
  if pending == 0 then redis.call('XGROUP', 'DELCONSUMER', stream, group, name) end
end
`);
