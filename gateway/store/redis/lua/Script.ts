import { luaScript, type Script } from '../../../redis/Script.js';

// With the first line, Redis refuses the whole script up front if it is full or a replica, and
// refuses any key outside the script's slot.
const PREAMBLE = String.raw`#!lua
local time = redis.call('TIME')
local nowUs = time[1] * 1000000 + time[2]
local nowMs = math.floor(nowUs / 1000)
local runId = string.match(redis.call('INFO', 'server'), 'run_id:(%x+)')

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

local function newEpoch() return string.sub(redis.sha1hex(runId .. digits(nowUs)), 1, 12) end
`;

/** Every script may run late or twice, since a command that timed out is not cancelled. */
export function defineScript(...parts: string[]): Script {
  return luaScript(PREAMBLE + parts.join(''));
}
