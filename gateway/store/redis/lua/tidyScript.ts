import { defineScript } from './Script.js';
import { SHARD } from './shard.js';
import { VARIANTS } from './variants.js';

/**
 * Takes purged, expired and evicted entries out of the indexes. Gives 1 if there is more to do.
 * Nothing tells us of an eviction, so an index is sampled for as long as the samples show many.
 */
export const TIDY = defineScript(
  SHARD,
  VARIANTS,
  String.raw`
local ALLOWANCE, COST_OF_A_VISIT, SAMPLE, MIN_INTERVAL_MS = 1000, 20, 20, 1000
local now, spent = digits(nowMs), 0

local function dropEvicted(key)
  local ids, keys = {}, {}
  for _, id in ipairs(call('ZRANDMEMBER', key, SAMPLE)) do
    if string.sub(id, 1, 1) ~= '!' then ids[#ids + 1], keys[#keys + 1] = id, entryKey(id) end
  end
  local missing = #keys > 0 and #keys - call('EXISTS', unpack(keys)) or 0
  if missing == 0 then return false end
  for i, id in ipairs(ids) do
    if call('EXISTS', keys[i]) == 0 then call('ZREM', key, id) end
  end
  spent = spent + 2 * SAMPLE
  return missing > SAMPLE / 4
end

-- Gives the time of the next visit, if one is needed before the next write to the tag.
local function tidy(key)
  local expired = call('ZRANGE', key, '0', now, 'BYSCORE', 'LIMIT', 0, ALLOWANCE)
  if #expired > 0 then call('ZREM', key, unpack(expired)) end
  spent = spent + COST_OF_A_VISIT + #expired
  if #expired == ALLOWANCE then return nowMs end
  if call('ZCARD', key) <= SAMPLE then return nil end
  if dropEvicted(key) then return nowMs end
  local first = call('ZRANGE', key, '0', '+inf', 'BYSCORE', 'LIMIT', 0, 1, 'WITHSCORES')
  return first[2] and math.max(tonumber(first[2]), nowMs + MIN_INTERVAL_MS)
end

local function clearLitter()
  local unlisted, isDone = {}, false
  while spent < ALLOWANCE and not isDone do
    local id, tags = string.match(call('LPOP', litter) or '', '^(%S+) (.*)$')
    isDone = not id
    local used = id and tagsOf(parse(call('GET', entryKey(id))))
    for tag in string.gmatch(tags or '', '[^ ]+') do
      if not used[tag] then
        unlisted[tag] = unlisted[tag] or {}
        table.insert(unlisted[tag], id)
      end
      spent = spent + 2
    end
    spent = spent + 2
  end
  for tag, ids in pairs(unlisted) do
    local key = tagKey(tag)
    call('ZREM', key, unpack(ids))
    if call('ZCOUNT', key, '0', '+inf') == 0 then call('UNLINK', key) end
  end
end

clearLitter()
while spent < ALLOWANCE do
  local tag = call('ZRANGE', untidyTags, '-inf', now, 'BYSCORE', 'LIMIT', 0, 1)[1]
  if not tag then return 0 end
  local dueAtMs = tidy(tagKey(tag))
  if dueAtMs then call('ZADD', untidyTags, digits(dueAtMs), tag) else call('ZREM', untidyTags, tag) end
end
-- Someone is waiting for a sweep's count, and nobody for this.
local isSweeping = call('PTTL', markedTags) > SWEEP_TTL_MS - 100
return isSweeping and 0 or 1
`,
);
