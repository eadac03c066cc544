import { LEASE_MS } from '../../lease.js';
import { defineScript, SERVER } from '../../lua/Script.js';

/**
 * `records` and `leases` are two hashes. The log holds its state and its records by position; the leases hold each
 * instance's position and expiry. If either is lost, or the server is a different one, both start
 * again under a new epoch, which tells every instance that it may have missed a purge.
 */
export const FORMAT_1_LOG = String.raw`
local LEASE_MS, RETENTION_MS, MAX_RECORDS, MAX_TRIMMED = ${LEASE_MS}, 30000, 10000, 200

local isReadable, log = pcall(cjson.decode, call('HGET', records, 'state') or '')
if not isReadable or type(log) ~= 'table' or log.runId ~= runId
    or log.epoch ~= call('HGET', leases, 'epoch') then
  log = {
    epoch = newEpoch(), runId = runId, bornAtMs = nowMs, head = 0, trimmed = 0, outdated = 0,
    checkpoint = 0, checkpointAtMs = nowMs, running = {}, lastAbandoned = 0,
  }
  call('UNLINK', records, leases)
  call('HSET', leases, 'epoch', log.epoch)
  call('HSET', records, 'state', cjson.encode(log))
end

local function save() call('HSET', records, 'state', cjson.encode(log)) end

local function append(record)
  log.head = log.head + 1
  call('HSET', records, digits(log.head), record)
end

local function finish(name)
  append('["done",' .. digits(log.running[name].id) .. ']')
  log.running[name] = nil
end

-- Drops the leases that have run out on the way.
local function slowestPosition()
  local slowest = log.head
  local fields = call('HGETALL', leases)
  for i = 1, #fields, 2 do
    local position, untilMs = string.match(fields[i + 1], '^(%d+) (%d+)$')
    if position and tonumber(untilMs) > nowMs then
      slowest = math.min(slowest, tonumber(position))
    elseif fields[i] ~= 'epoch' then
      call('HDEL', leases, fields[i])
    end
  end
  return slowest
end

-- Ends the purges whose instance has died, and drops old records. Tells whether the log changed.
local function maintain()
  local head, trimmed = log.head, log.trimmed
  local isCheckpoint = nowMs - log.checkpointAtMs > RETENTION_MS
  if isCheckpoint then
    log.outdated, log.checkpoint, log.checkpointAtMs = log.checkpoint, head, nowMs
    slowestPosition()
  end
  local last = math.min(math.max(log.outdated, head - MAX_RECORDS), trimmed + MAX_TRIMMED)
  for name, purge in pairs(log.running) do
    last = math.min(last, purge.id - 1)
    if purge.untilMs < nowMs then
      log.lastAbandoned = math.max(log.lastAbandoned, purge.id)
      finish(name)
    end
  end
  for position = trimmed + 1, last do call('HDEL', records, digits(position)) end
  log.trimmed = math.max(trimmed, last)
  return isCheckpoint or log.head ~= head or log.trimmed ~= trimmed
end
`;

const LOG = `${SERVER}local records, leases = KEYS[1], KEYS[2]${FORMAT_1_LOG}`;

export const BEGIN = defineScript(
  LOG,
  String.raw`
local name, patienceMs, purge = ARGV[1], tonumber(ARGV[2]), ARGV[3]
maintain()
if not log.running[name] then
  append('["begin",' .. digits(log.head + 1) .. ',' .. purge .. ']')
  log.running[name] = { id = log.head, untilMs = nowMs + patienceMs }
end
save()
return { log.epoch, log.running[name].id }
`,
);
export type BeginReply = [epoch: string, id: number];

/**
 * Gives a position that every instance must reach, or 0 if the purge has not been in the log from
 * its beginning until now, in which case old data may have been copied behind its back.
 */
export const FINISH = defineScript(
  LOG,
  String.raw`
local name, epoch, id, channel = ARGV[1], ARGV[2], tonumber(ARGV[3]), ARGV[4]
local purge = log.running[name]
local wasRunning = (purge and purge.id == id) or id > log.lastAbandoned
if purge then
  finish(name)
  save()
  redis.pcall('PUBLISH', channel, '')
end
return epoch == log.epoch and wasRunning and log.head or 0
`,
);

/** The position that every instance with a lease has reached. */
export const SLOWEST = defineScript(
  LOG,
  String.raw`
-- Leases from before this log was born are unknown, and may still be running.
local isTooYoung = nowMs < log.bornAtMs + LEASE_MS
return isTooYoung and 0 or slowestPosition()
`,
);
