/**
 * Changes entries. Whoever rewrites one first applies the pending purges to it and adds it to their
 * tallies, so it is counted once even if a refill or another purge gets there before the sweep.
 */
export const ENTRIES = String.raw`
local TALLY_TTL_MS = 30000
local function tallyKey(purge) return prefix .. 'n:' .. purge end
local tallies, unlinked = {}, {}

local function addTo(lists, name, item)
  local list = lists[name]
  if list then list[#list + 1] = item else lists[name] = { item } end
end

local function tagsOf(variants)
  local tags = {}
  for _, variant in ipairs(variants) do
    for tag in string.gmatch(variant.tags, '[^ ]+') do tags[tag] = true end
  end
  return tags
end

-- Gives the valid variants, whether they differ from what is stored, and the tags stored.
local function settle(text)
  local stored, reachedBy = parse(text), {}
  local survivors, isChanged = survivorsOf(stored, reachedBy)
  for purge in pairs(reachedBy) do tallies[purge] = (tallies[purge] or 0) + 1 end
  return survivors, isChanged, tagsOf(stored)
end

local function store(id, variants)
  if #variants == 0 then return call('UNLINK', entryKey(id)) end
  local expiresAtMs = 0
  for _, variant in ipairs(variants) do expiresAtMs = math.max(expiresAtMs, variant.expiresAtMs) end
  call('SET', entryKey(id), serialise(variants), 'PX', digits(expiresAtMs - nowMs))
end

local function unlinkUnused(id, tags, variants)
  if not next(tags) then return end
  local used = tagsOf(variants)
  for tag in pairs(tags) do
    if not used[tag] then addTo(unlinked, tag, id) end
  end
end

local function commit()
  for tag, ids in pairs(unlinked) do
    local key = tagKey(tag)
    call('ZREM', key, unpack(ids))
    if call('ZCOUNT', key, '0', '+inf') == 0 then call('UNLINK', key) end
  end
  for purge, count in pairs(tallies) do
    call('HINCRBY', tallyKey(purge), 'count', count)
    call('PEXPIRE', tallyKey(purge), TALLY_TTL_MS)
  end
end
`;
