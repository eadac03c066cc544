import { luaScript, type Script } from '../../../redis/Script.js';

// With the first line, Redis refuses the whole script up front if it is full or a replica, and
// refuses any key outside the script's slot.
const PREAMBLE = String.raw`#!lua
-- A key of the wrong type is corrupt, which is no worse than lost.
local function call(command, key, ...)
  local reply = redis.pcall(command, key, ...)
  if type(reply) ~= 'table' or not reply.err then return reply end
  if not string.find(reply.err, 'WRONGTYPE', 1, true) then error(reply) end
  redis.call('UNLINK', key)
  return redis.call(command, key, ...)
end

-- Lua's own conversion keeps only 14 of them.
local function digits(number) return string.format('%d', number) end
`;

/**
 * Gives a script the server's clock and identity. Hosted servers refuse `TIME` or `INFO` in scripts.
 * The clock is then read from the expiry of a key, and `runId` is empty.
 */
export const SERVER = String.raw`
local function readClock()
  local time = redis.pcall('TIME')
  if not time.err then return time[1] * 1000000 + time[2] end
  local key = KEYS[1] .. ':clock'
  redis.call('SET', key, '', 'PX', 1000)
  return (redis.call('PEXPIRETIME', key) - 1000) * 1000
end

local function readRunId()
  local info = redis.pcall('INFO', 'server')
  return type(info) == 'string' and string.match(info, 'run_id:(%x+)') or ''
end

local nowUs, runId = readClock(), readRunId()
local nowMs = math.floor(nowUs / 1000)

local function newEpoch(salt)
  return string.sub(redis.sha1hex(runId .. digits(nowUs) .. (salt or '')), 1, 12)
end
`;

/** Every script may run late or twice, since a command that timed out is not cancelled. */
export function defineScript(...parts: string[]): Script {
  return luaScript(PREAMBLE + parts.join(''));
}
