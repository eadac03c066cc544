import { BRIDGE } from '../format1/lua/bridge.js';
import { LEASE_MS } from '../lease.js';
import { defineScript, SERVER } from './Script.js';

/**
 * The purge log is a sorted set with a member for each target, scored by the position of its latest
 * purge. So it is both what instances follow and the table by which they judge a value. Past its
 * size the oldest targets go, and the floor rises to their position.
 *
 * If the log or its state is lost, or may have gone back in time, both start again under a new
 * epoch, and every value of the old one is dead.
 *
 * Every script here is first given whether entries outlast a failover, a random text, and the epoch
 * and head that the instance last saw.
 */
const LOG = String.raw`
local LEASE_MS, MAX_LOG_BYTES, MEMBER_BYTES = ${LEASE_MS}, 16000000, 64
local RECENT_HEADS, POSITIONS_PER_MS = 32, 100
local purges, state, leases = KEYS[1], KEYS[2], KEYS[3]
local keepsEntries, salt, knownEpoch, knownHead = ARGV[1] == '1', ARGV[2], ARGV[3], tonumber(ARGV[4])

local isReadable, log = pcall(cjson.decode, call('HGET', state, 'log') or '')
local isChanged, isNew, hasFailedOver = false, false, false

-- Positions are stored as text, because JSON from Lua keeps only 14 digits.
local function head() return tonumber(log.heads[#log.heads]) end

local function advanceHead(position)
  table.insert(log.heads, digits(position))
  if #log.heads > RECENT_HEADS then table.remove(log.heads, 1) end
  isChanged = true
end

-- Positions follow the clock, so a server that has lost some does not give them out again.
local function nextPosition()
  return math.max(head() + 1, (nowMs - log.bornAtMs) * POSITIONS_PER_MS)
end

local function restart()
  log = {
    epoch = string.sub(newEpoch(salt), 1, 10), runId = runId, bornAtMs = nowMs,
    heads = { '0' }, floor = '0', bytes = 0,
  }
  call('UNLINK', purges, state, leases)
  call('ZADD', purges, '+inf', log.epoch)
  isChanged, isNew = true, true
end

-- An instance that saw a head which this log never had proves that the server has lost purges.
local function hasGoneBack()
  if knownEpoch ~= log.epoch or knownHead < tonumber(log.heads[1]) then return false end
  for _, position in ipairs(log.heads) do
    if tonumber(position) == knownHead then return false end
  end
  return true
end

if not isReadable or type(log) ~= 'table' or type(log.heads) ~= 'table'
    or not call('ZSCORE', purges, log.epoch) then
  restart()
elseif log.runId ~= runId or hasGoneBack() then
  hasFailedOver = true
  if keepsEntries then
    local lost = knownEpoch == log.epoch and knownHead or 0
    log.runId, log.heads = runId, { digits(math.max(nextPosition(), lost + 1)) }
    call('UNLINK', leases)
    isChanged = true
  else
    restart()
  end
end

-- Gives the member's position before this one.
local function append(member, position)
  local previous = call('ZSCORE', purges, member)
  call('ZADD', purges, digits(position), member)
  if not previous then log.bytes = log.bytes + MEMBER_BYTES + #member end
  return previous or '0'
end

local function trim()
  while log.bytes > MAX_LOG_BYTES do
    local member, position = unpack(call('ZPOPMIN', purges))
    call('HDEL', state, member)
    log.bytes, log.floor = log.bytes - MEMBER_BYTES - #member, digits(tonumber(position))
  end
end

local function save()
  trim()
  if isChanged then call('HSET', state, 'log', cjson.encode(log)) end
end

-- Drops the leases that have run out on the way.
local function slowestPosition()
  local slowest, sinceMs = head(), nil
  local fields = call('HGETALL', leases)
  for i = 1, #fields, 2 do
    local position, untilMs = string.match(fields[i + 1], '^(%d+) (%d+)$')
    if fields[i] == 'since' then
      sinceMs = tonumber(fields[i + 1])
    elseif position and tonumber(untilMs) > nowMs then
      slowest = math.min(slowest, tonumber(position))
    else
      call('HDEL', leases, fields[i])
    end
  end
  -- Leases from before these were first kept are unknown, and may still be running.
  return (sinceMs and nowMs >= sinceMs + LEASE_MS) and slowest or 0
end
`;

/** Whether keys of format 1 exist. `abandoned` means that its log is gone and its entries may not be. */
export type Format1State = 'present' | 'abandoned' | 'absent';

/** Renews a lease, and gives the next page of the purges that the instance lacks. */
export const FOLLOW = defineScript(
  SERVER,
  LOG,
  BRIDGE,
  String.raw`
local PAGE = 2000
local instance, position, format1Cursor = ARGV[5], tonumber(ARGV[6]), ARGV[7]
save()

local isContinuous = knownEpoch == log.epoch and position >= tonumber(log.floor)
-- A lease vouches only for what the instance had applied when it asked: this reply may be lost.
local applied = isContinuous and position or 0
call('HSETNX', leases, 'since', digits(nowMs))
if call('HSET', leases, instance, digits(applied) .. ' ' .. digits(nowMs + LEASE_MS)) == 1 then
  slowestPosition()
end
renewFormat1Lease(instance, format1Cursor)

local found = call('ZRANGE', purges, '(' .. digits(applied), digits(head()),
  'BYSCORE', 'LIMIT', 0, PAGE, 'WITHSCORES')
local page = {}
for i = 1, #found, 2 do
  local isSoft = string.sub(found[i], -3) == ',1]'
  page[#page + 1] = { found[i], found[i + 1], isSoft and call('HGET', state, found[i]) or '0' }
end
return {
  log.epoch, head(), tonumber(log.floor), isContinuous and 1 or 0, #page < PAGE and 1 or 0, page,
  format1State, currentFormat1Cursor(), runId ~= '' and 1 or 0,
}
`,
);
export type FollowReply = [
  epoch: string,
  head: number,
  floor: number,
  isContinuous: 0 | 1,
  isLastPage: 0 | 1,
  page: [member: string, position: string, atMs: string][],
  format1: Format1State,
  format1Cursor: string,
  hasRunId: 0 | 1,
];

/**
 * Gives each target the next position, which kills its entries at once. It does nothing, and gives
 * only the state of format 1, if the purge has not done what that state calls for.
 */
export const PURGE = defineScript(
  SERVER,
  LOG,
  BRIDGE,
  String.raw`
local channel, atMs, handledState = ARGV[5], ARGV[6], ARGV[7]
if format1State ~= 'absent' and format1State ~= handledState then
  save()
  return { format1State }
end

local first, floor, previous = nextPosition(), tonumber(log.floor), {}
for i = 8, #ARGV do
  previous[i - 7] = append(ARGV[i], first + i - 8)
  if string.sub(ARGV[i], -3) == ',1]' then call('HSET', state, ARGV[i], atMs) end
end
advanceHead(first + #ARGV - 8)
save()
redis.pcall('PUBLISH', channel, '')
return { format1State, { log.epoch, first, floor, previous } }
`,
);
export type PurgeReply = [
  format1: Format1State,
  logged?: [epoch: string, firstPosition: number, floor: number, previous: string[]],
];

/** The position that every instance with a lease has reached. */
export const SLOWEST = defineScript(SERVER, LOG, BRIDGE, 'save()\nreturn slowestPosition()');

export const LEAVE = defineScript(
  `call('HDEL', KEYS[3], ARGV[1])\nreturn call('HDEL', KEYS[5], ARGV[1])`,
);

/** Takes format 1 one step towards `absent`, if it is still in the state that the instance saw. */
export const RETIRE_FORMAT_1 = defineScript(
  SERVER,
  LOG,
  BRIDGE,
  'local retired = retireFormat1(ARGV[5])\nsave()\nreturn retired',
);
