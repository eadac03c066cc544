import { MAX_VARIANTS } from '../../Store.js';
import { ENTRIES } from './entries.js';
import { defineScript } from './Script.js';
import { SHARD } from './shard.js';
import { VARIANTS } from './variants.js';

/**
 * The writer has checked its variants against the log up to a position. What remains is a purge
 * that it has not heard of and that has already been here, so the shard remembers its last few.
 * If one names a variant, or the shard cannot tell, nothing is written and the stamp given is 0.
 */
const GUARD = String.raw`
local era, purgesKnown, logEpoch, position = ARGV[2], tonumber(ARGV[3]), ARGV[4], tonumber(ARGV[5])
-- A shard that is kept through a failover may have gone back in its count of purges.
local currentEra = epoch .. runId
local refusal = { 0, currentEra, purgeCount }
if era ~= currentEra or purgeCount - purgesKnown > RECENT_PURGES then return refusal end

local unheardOf = {}
for number = purgesKnown + 1, purgeCount do
  local purge = call('HGET', state, 'purge' .. number % RECENT_PURGES) or ''
  local purgeEpoch, id, targets = string.match(purge, '^(%S+) (%d+) (.*)$')
  if purgeEpoch ~= logEpoch or tonumber(id) > position then
    for target in string.gmatch(targets or ':', '[^ ]+') do unheardOf[target] = true end
  elseif not next(unheardOf) then
    purgesKnown = number
  end
end

local ids, keys, additions = {}, {}, {}
for i = 6, #ARGV, 2 do
  ids[#ids + 1], keys[#keys + 1] = ARGV[i], entryKey(ARGV[i])
  additions[#additions + 1] = parse(ARGV[i + 1])
end
if next(unheardOf) then
  for _, variants in ipairs(additions) do
    for tag in pairs(tagsOf(variants)) do
      if unheardOf[tag] or unheardOf[string.match(tag, ':.*')] then return refusal end
    end
  end
end
`;

const MERGE = String.raw`
local stamp, texts, stored, links = newStamp(), call('MGET', unpack(keys)), {}, {}
for i, variants in ipairs(additions) do
  local isReplaced = {}
  for _, variant in ipairs(variants) do
    variant.epoch, variant.stamp, variant.expiresAtMs = epoch, stamp, nowMs + variant.expiresAtMs
    isReplaced[variant.id] = true
    local score = digits(variant.expiresAtMs)
    for tag in string.gmatch(variant.tags, '[^ ]+') do
      local members = links[tag]
      if members then
        members[#members + 1], members[#members + 2] = score, ids[i]
        members.firstMs = math.min(members.firstMs, variant.expiresAtMs)
        members.lastMs = math.max(members.lastMs, variant.expiresAtMs)
      else
        links[tag] = { score, ids[i], firstMs = variant.expiresAtMs, lastMs = variant.expiresAtMs }
      end
    end
  end
  stored[i] = parse(texts[i])
  for _, variant in ipairs((settle(stored[i]))) do
    if not isReplaced[variant.id] and #variants < ${MAX_VARIANTS} then
      variants[#variants + 1] = variant
    end
  end
end
`;

const INDEX = String.raw`
local TIDY_WITHIN_MS = 5000
local birth, untidyForMs = digits(-stamp), 0
for tag, members in pairs(links) do
  local key, ttlMs = tagKey(tag), members.lastMs - nowMs
  local isNew = call('ZADD', key, 'NX', birth, BIRTH) == 1
  local added = call('ZADD', key, 'GT', unpack(members))
  call('PEXPIRE', key, digits(ttlMs), isNew and 'NX' or 'GT')
  -- An index of one entry expires with it.
  if added > (isNew and 1 or 0) then
    call('ZADD', untidyTags, 'LT', digits(math.min(members.firstMs, nowMs + TIDY_WITHIN_MS)), tag)
    untidyForMs = math.max(untidyForMs, ttlMs + CHORE_TTL_MS)
  end
  -- A purge of every subgraph finds them in this list. Each variant has its subgraphs as tags.
  if string.sub(tag, -1) == ':' and not string.find(subgraphs, ' ' .. tag, 1, true) then
    subgraphs = subgraphs .. tag .. ' '
    call('HSET', state, 'subgraphs', subgraphs)
  end
end
if untidyForMs > 0 and call('PTTL', untidyTags) < untidyForMs then
  call('PEXPIRE', untidyTags, digits(untidyForMs))
end

for i, variants in ipairs(additions) do replace(ids[i], stored[i], variants) end
commit()
return { stamp, currentEra, purgesKnown }
`;

export const WRITE = defineScript(SHARD, VARIANTS, ENTRIES, GUARD, MERGE, INDEX);
export type WriteReply = [stamp: number, era: string, purgesKnown: number];
