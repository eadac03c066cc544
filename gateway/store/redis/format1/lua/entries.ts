/**
 * Changes entries. Whoever rewrites one first applies the pending purges to it and adds it to their
 * tallies, so it is counted once even if a refill or another purge gets there before the sweep.
 */
export const ENTRIES = String.raw`
local MAX_MARKED_LISTED = 200
local function tallyKey(purge) return prefix .. 'n:' .. purge end
local tallies, dropped = {}, {}

-- Only a read must look at every tag. Here the few that have marks are enough.
local tagsToCheck
if call('SCARD', markedTags) <= MAX_MARKED_LISTED then
  tagsToCheck = {}
  for _, tag in ipairs(call('SMEMBERS', markedTags)) do tagsToCheck[tag] = true end
end

local function settle(stored)
  local reachedBy = {}
  local survivors, isChanged = survivorsOf(stored, reachedBy, tagsToCheck)
  for purge in pairs(reachedBy) do tallies[purge] = (tallies[purge] or 0) + 1 end
  return survivors, isChanged
end

-- Indexes that may no longer need to list the entry are left as litter, to be tidied later.
local function replace(id, stored, variants)
  local expiresAtMs, isStillUsed = 0, {}
  for _, variant in ipairs(variants) do
    expiresAtMs, isStillUsed[variant.tags] = math.max(expiresAtMs, variant.expiresAtMs), true
  end
  for _, variant in ipairs(stored) do
    if not isStillUsed[variant.tags] then dropped[#dropped + 1] = id .. ' ' .. variant.tags end
  end
  if #variants == 0 then return call('UNLINK', entryKey(id)) end
  call('SET', entryKey(id), serialise(variants), 'PX', digits(expiresAtMs - nowMs))
end

local function commit()
  for first = 1, #dropped, 1000 do
    call('RPUSH', litter, unpack(dropped, first, math.min(first + 999, #dropped)))
    call('PEXPIRE', litter, CHORE_TTL_MS)
  end
  for purge, count in pairs(tallies) do
    call('HINCRBY', tallyKey(purge), 'count', count)
    call('PEXPIRE', tallyKey(purge), SWEEP_TTL_MS)
  end
end
`;
