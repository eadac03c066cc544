import { FORMAT_1_LOG } from './logScripts.js';

/** Starts the names of this format's instances and purges in the log and leases of format 1. */
export const OWN_NAME_PREFIX = '2:';

/**
 * The part of every script on the purge log that hears instances of format 1. Any command of theirs
 * creates their log, so while that is missing there is nothing to hear.
 *
 * It copies each of their finished purges into our log, and notes how far it has got. If it has
 * missed some, as after a long roll-back, our log starts a new epoch.
 */
export const BRIDGE = String.raw`
local format1State = log.isFormat1Absent and 'absent' or 'abandoned'
local format1

local function openFormat1Log(records, leases)
  ${FORMAT_1_LOG}
  return { log = log, maintain = maintain, save = save }
end

local function isOwn(name) return string.sub(name, 1, 2) == '${OWN_NAME_PREFIX}' end

-- Gives false if a record is missing.
local function importFormat1Purges(after)
  for at = after + 1, format1.log.head do
    local record = call('HGET', KEYS[4], digits(at))
    if not record then return false end
    local id = string.match(record, '^%["done",(%d+)%]$')
    local begun = id and call('HGET', KEYS[4], id)
    if id and not begun then return false end
    if begun and not isOwn(string.match(begun, '^%["begin",%d+,{"name":"([^"]*)') or '') then
      local position = nextPosition()
      append(begun, position)
      advanceHead(position)
    end
  end
  return true
end

if call('EXISTS', KEYS[4]) == 1 then
  format1, format1State = openFormat1Log(KEYS[4], KEYS[5]), 'present'
  local theirs, followed = format1.log, log.format1
  local isWhole
  if followed and followed.epoch == theirs.epoch then
    isWhole = importFormat1Purges(followed.position)
  elseif followed then
    -- Their log starts afresh at a failover, and the operator may have accepted that loss.
    isWhole = hasFailedOver and importFormat1Purges(0)
  else
    -- An older log than this may have had a forerunner that no instance of ours saw.
    isWhole = nowMs < theirs.bornAtMs + LEASE_MS and importFormat1Purges(0)
  end
  if not isWhole and not isNew then restart() end
  if not log.format1 or log.format1.epoch ~= theirs.epoch or log.format1.position ~= theirs.head then
    log.format1, log.isFormat1Absent = { epoch = theirs.epoch, position = theirs.head }, nil
    isChanged = true
  end
  if format1.maintain() then format1.save() end
elseif log.format1 then
  -- Their log was lost rather than retired, perhaps with a purge that we had not heard.
  restart()
end

local function currentFormat1Cursor()
  return log.format1 and log.format1.epoch .. ' ' .. digits(log.format1.position) or ''
end

-- Their purges wait for us as they do for one of their own instances.
local function renewFormat1Lease(instance, cursor)
  if not format1 then return end
  local epoch, position = string.match(cursor, '^(%S+) (%d+)$')
  local applied = epoch == format1.log.epoch and position or '0'
  call('HSET', KEYS[5], instance, applied .. ' ' .. digits(nowMs + LEASE_MS))
end

local function isFormat1Running()
  local fields = call('HGETALL', KEYS[5])
  for i = 1, #fields, 2 do
    local untilMs = tonumber(string.match(fields[i + 1], '^%d+ (%d+)$'))
    if untilMs and untilMs > nowMs and not isOwn(fields[i]) then return true end
  end
  return next(format1.log.running) ~= nil
end

-- Gives 1 if the state has changed.
local function retireFormat1(seenState)
  if seenState ~= format1State or format1State == 'absent' then return 0 end
  if format1 then
    if isFormat1Running() then return 0 end
    call('UNLINK', KEYS[4], KEYS[5])
    log.format1 = nil
  else
    log.isFormat1Absent = true
  end
  isChanged = true
  return 1
end
`;
