import { defineScript } from './Script.js';
import { SHARD } from './shard.js';

/**
 * Takes expired and evicted entries out of the indexes that are due. Gives 1 if more are due.
 * Nothing tells us of an eviction, so an index is sampled for as long as the samples show many.
 */
export const TIDY = defineScript(
  SHARD,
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

while spent < ALLOWANCE do
  local tag = call('ZRANGE', untidyTags, '-inf', now, 'BYSCORE', 'LIMIT', 0, 1)[1]
  if not tag then return 0 end
  local dueAtMs = tidy(tagKey(tag))
  if dueAtMs then call('ZADD', untidyTags, digits(dueAtMs), tag) else call('ZREM', untidyTags, tag) end
end
return 1
`,
);
