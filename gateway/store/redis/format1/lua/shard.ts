import { defineScript, SERVER } from '../../lua/Script.js';

/**
 * What the scripts of a shard start with. A shard is a set of keys in one slot: entries, an index
 * for each of their tags, and a hash of state. If the state is lost the shard takes a new epoch,
 * and all that was written under the old one is dead.
 *
 * KEYS[2], the prefix of the other keys, never exists. Declaring it makes a cluster refuse the
 * script while the slot is moving, when either node holds only some of the shard.
 */
export const SHARD = String.raw`${SERVER}
local RECENT_PURGES = 128
local SWEEP_TTL_MS, CHORE_TTL_MS = 30000, 3600000
local state, prefix, keepsEntriesAfterFailover = KEYS[1], KEYS[2], ARGV[1] == '1'
-- Losing one of these costs some memory or an exact count, and nothing else.
local markedTags, litter = prefix .. 'marked', prefix .. 'litter'
local function entryKey(id) return prefix .. 'e:' .. id end
local function tagKey(tag) return prefix .. 't:' .. tag end

local epoch, lastRunId, lastStamp, purgeCount, subgraphs =
  unpack(call('HMGET', state, 'epoch', 'runId', 'stamp', 'purges', 'subgraphs'))
lastStamp, purgeCount = tonumber(lastStamp), tonumber(purgeCount)
local isIntact = epoch and lastStamp and purgeCount and subgraphs
if not isIntact or (lastRunId ~= runId and not keepsEntriesAfterFailover) then
  epoch, lastStamp, purgeCount, subgraphs = newEpoch(), 0, 0, ' '
  call('UNLINK', state)
  call('HSET', state, 'epoch', epoch, 'runId', runId, 'stamp', 0, 'purges', 0, 'subgraphs', ' ')
elseif lastRunId ~= runId then
  call('HSET', state, 'runId', runId)
end

-- Stamps put a shard's writes and purges in order, whatever its clock does.
local function newStamp()
  lastStamp = math.max(lastStamp + 1, nowUs)
  call('HSET', state, 'stamp', digits(lastStamp))
  return lastStamp
end
`;

/** Gives 1 if the shard may hold an entry. Each subgraph's index expires with its last entry. */
export const HOLDS_ENTRIES = defineScript(String.raw`
for subgraph in string.gmatch(call('HGET', KEYS[1], 'subgraphs') or '', '[^ ]+') do
  if call('EXISTS', KEYS[2] .. 't:' .. subgraph) == 1 then return 1 end
end
return 0
`);

/** Kills every entry of the shard. Their keys expire by themselves. */
export const DROP = defineScript(`return call('UNLINK', KEYS[1])`);
