import { ENTRIES } from './entries.js';
import { defineScript } from '../../lua/Script.js';
import { SHARD } from './shard.js';
import { VARIANTS } from './variants.js';

/**
 * A job walks the index of one marked tag and settles its entries, then lifts the mark. A script
 * stops when its allowance, in small entries, is spent, and hands the unfinished jobs back.
 */
const JOBS = String.raw`
local BYTES_PER_ENTRY = 2000

-- Gives what it spent of the allowance.
local function advance(job, allowance)
  local key, spent, tagsBefore = tagKey(job.tag), 0, tagsRead
  while spent + tagsRead - tagsBefore < allowance and (#job.ids > 0 or job.cursor) do
    local id = table.remove(job.ids)
    if id then
      local text = call('GET', entryKey(id)) or ''
      local stored = parse(text)
      local survivors, isChanged = settle(stored)
      if isChanged then replace(id, stored, survivors) end
      spent = spent + 1 + #text / BYTES_PER_ENTRY
    else
      local page = call('ZSCAN', key, job.cursor, 'COUNT', 32)
      job.cursor, spent = page[1] ~= '0' and page[1], spent + 1
      for i = 1, #page[2], 2 do
        if string.sub(page[2][i], 1, 1) ~= '!' then table.insert(job.ids, page[2][i]) end
      end
    end
  end
  return spent + tagsRead - tagsBefore
end

-- Earlier marks have been applied along the way, including any whose purger died.
local function liftMarks(job)
  local key, history, ownStamp, isClear = tagKey(job.tag), historyOf(job.tag), 0, true
  for _, mark in ipairs(history) do
    if mark.name == job.mark then ownStamp = mark.stamp end
  end
  for _, mark in ipairs(history) do
    if mark.stamp <= ownStamp then
      if mark.isHard then call('ZADD', key, 'XX', 'LT', digits(-mark.stamp), BIRTH) end
      call('ZREM', key, mark.name)
    else
      isClear = false
    end
  end
  if isClear then call('SREM', markedTags, job.tag) end
end

local function work(purge, jobs, allowance)
  local finished, unfinished = {}, {}
  for _, job in ipairs(jobs) do
    if tagsToCheck then tagsToCheck[job.tag] = true end
  end
  for _, job in ipairs(jobs) do
    allowance = allowance - advance(job, allowance)
    table.insert((#job.ids > 0 or job.cursor) and unfinished or finished, job)
  end
  commit()
  for _, job in ipairs(finished) do liftMarks(job) end
  for i, job in ipairs(unfinished) do
    call('SADD', markedTags, job.tag)
    unfinished[i] = cjson.encode(job)
  end
  if #unfinished > 0 then call('PEXPIRE', markedTags, SWEEP_TTL_MS) end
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
local ALLOWANCE = 20
local MAX_REMEMBERED_BYTES = 4096
local purge, logEpoch, id, atMs, hardTargets, softTargets, maySweep = unpack(ARGV, 2)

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
return work(purge, jobs, maySweep == '1' and ALLOWANCE or 0)
`,
);

export const SWEEP = defineScript(
  SHARD,
  VARIANTS,
  ENTRIES,
  JOBS,
  String.raw`
local ALLOWANCE = 120
local jobs = {}
for i = 3, #ARGV do jobs[i - 2] = cjson.decode(ARGV[i]) end
return work(ARGV[2], jobs, ALLOWANCE)
`,
);
