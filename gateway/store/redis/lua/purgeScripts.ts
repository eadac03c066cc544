import { ENTRIES } from './entries.js';
import { defineScript } from './Script.js';
import { SHARD } from './shard.js';
import { VARIANTS } from './variants.js';

/**
 * A job walks the index of one marked tag and settles its entries, then lifts the mark. A script
 * stops when its allowance of entries and tags is spent, and hands the unfinished jobs back.
 */
const JOBS = String.raw`
local function work(purge, jobs, allowance)
  local settled, finished, unfinished = 0, {}, {}
  for _, job in ipairs(jobs) do
    while settled + tagsRead < allowance and (#job.ids > 0 or job.cursor) do
      local id = table.remove(job.ids)
      if id then
        local survivors, isChanged, storedTags = settle(call('GET', entryKey(id)))
        if isChanged then store(id, survivors) end
        storedTags[job.tag] = true
        unlinkUnused(id, storedTags, survivors)
      else
        local page = call('ZSCAN', tagKey(job.tag), job.cursor, 'COUNT', 64)
        job.cursor = page[1] ~= '0' and page[1]
        for i = 1, #page[2], 2 do
          if string.sub(page[2][i], 1, 1) ~= '!' then table.insert(job.ids, page[2][i]) end
        end
      end
      settled = settled + 1
    end
    if #job.ids > 0 or job.cursor then
      table.insert(unfinished, cjson.encode(job))
    else
      table.insert(finished, job)
    end
  end
  commit()

  for _, job in ipairs(finished) do
    local key, history, ownStamp = tagKey(job.tag), historyOf(job.tag), 0
    for _, mark in ipairs(history) do
      if mark.name == job.mark then ownStamp = mark.stamp end
    end
    -- Earlier marks have been applied along the way, including any whose purger died.
    for _, mark in ipairs(history) do
      if mark.stamp <= ownStamp then
        if mark.isHard then call('ZADD', key, 'XX', 'LT', digits(-mark.stamp), BIRTH) end
        call('ZREM', key, mark.name)
      end
    end
  end
  return { tonumber(call('HGET', tallyKey(purge), 'count')) or 0, unfinished }
end
`;

/** The count of entries that the purge has reached in this shard so far, and what is left to do. */
export type SweepReply = [count: number, jobs: string[]];

/** Marks the tags, which takes effect at once, and sweeps as far as a small tag needs. */
export const MARK = defineScript(
  SHARD,
  VARIANTS,
  ENTRIES,
  JOBS,
  String.raw`
local ALLOWANCE, MAX_REMEMBERED_BYTES = 60, 4096
local purge, logEpoch, id, atMs, hardTargets, softTargets = unpack(ARGV, 2)

local targets = hardTargets .. ' ' .. softTargets
if #targets > MAX_REMEMBERED_BYTES then targets = ':' end
purgeCount = purgeCount + 1
call('HSET', state, 'purges', digits(purgeCount),
  'purge' .. purgeCount % RECENT_PURGES, logEpoch .. ' ' .. id .. ' ' .. targets)

local score, jobs = digits(-newStamp()), {}
for kind, named in pairs({ hard = hardTargets, soft = softTargets }) do
  local mark = '!' .. kind .. ' ' .. atMs .. ' ' .. purge
  for subgraph, name in string.gmatch(named, '([^ :]*:)([^ ]*)') do
    for reached in string.gmatch(subgraph == ':' and subgraphs or subgraph, '[^ ]+') do
      local tag = reached .. name
      if call('ZCARD', tagKey(tag)) > 0 then
        call('ZADD', tagKey(tag), 'NX', score, mark)
        jobs[#jobs + 1] = { tag = tag, mark = mark, cursor = '0', ids = {} }
      end
    end
  end
end
return work(purge, jobs, ALLOWANCE)
`,
);

export const SWEEP = defineScript(
  SHARD,
  VARIANTS,
  ENTRIES,
  JOBS,
  String.raw`
local ALLOWANCE = 250
local jobs = {}
for i = 3, #ARGV do jobs[i - 2] = cjson.decode(ARGV[i]) end
return work(ARGV[2], jobs, ALLOWANCE)
`,
);
