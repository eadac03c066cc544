import { MAX_SHARED_BYTES, MAX_VARIANTS } from '../../Store.js';
import { FORMAT_VERSION, SERIAL_LENGTH, STAMP_ORIGIN_MS } from '../recordFormat.js';
import { defineScript } from './Script.js';

/** Reads the start of each line of a record, which recordFormat.ts describes. */
const LINES = String.raw`
local HEAD = '^${FORMAT_VERSION} (%x+) (%d+) ((%w+)${'%w'.repeat(SERIAL_LENGTH)}) (%S*) (%d+) ()(%d+)() '

local function parse(text)
  local variants, at = {}, 1
  while text do
    local last = string.find(text, '\n', at, true)
    if not last then break end
    local line = string.sub(text, at, last)
    local epoch, position, stamp, seconds, id, earlyMs, staleAt, staleMs, tagsAt =
      string.match(line, HEAD)
    if epoch then
      variants[#variants + 1] = {
        line = line, epoch = epoch, position = tonumber(position), stamp = stamp, id = id,
        keepUntilMs = ${STAMP_ORIGIN_MS} + tonumber(seconds, 36) * 1000 - tonumber(earlyMs),
        staleMs = tonumber(staleMs), staleAt = staleAt, tagsAt = tagsAt,
      }
    end
    at = last + 1
  end
  return variants
end

local function textOf(variants)
  local lines = {}
  for i, variant in ipairs(variants) do lines[i] = variant.line end
  return table.concat(lines)
end
`;

/**
 * Adds variants to entries. KEYS but the last are their shared records, and each has a part, a
 * lifetime and a line. It judges nothing about purges: a variant that one has overtaken is dead as
 * it is written.
 */
export const WRITE = defineScript(
  LINES,
  String.raw`
local REPLACED_TTL_MS, MAX_REPLACED_BYTES = 60000, 16384
local nowMs, floor = tonumber(ARGV[1]), tonumber(ARGV[2])

-- Gives the variants that stay beside the new one, and the one that it replaces.
local function others(text, added)
  local kept, replaced = {}, nil
  for _, variant in ipairs(parse(text)) do
    if variant.epoch == added.epoch and variant.position >= floor and variant.keepUntilMs > nowMs then
      if variant.id == added.id then replaced = variant else kept[#kept + 1] = variant end
    end
  end
  return kept, replaced
end

local function store(key, variants)
  if #variants == 0 then return redis.call('UNLINK', key) end
  local untilMs = 0
  for _, variant in ipairs(variants) do untilMs = math.max(untilMs, variant.keepUntilMs) end
  redis.call('SET', key, textOf(variants), 'PX', digits(untilMs - nowMs))
end

-- A purge between the two positions may have killed the variant, and not have counted it yet.
local function setAside(key, variant, position)
  key = key .. ':replaced'
  local notes = {}
  local text = redis.call('MGET', key)[1] or ''
  -- Each note has its own age, or the key of an entry that is often refilled would only grow.
  for note, atMs in string.gmatch(#text <= MAX_REPLACED_BYTES and text or '', '([^\n]*,(%d+)%]%]\n)') do
    if tonumber(atMs) + REPLACED_TTL_MS > nowMs then notes[#notes + 1] = note end
  end
  local withoutValue = string.sub(variant.line, 1, string.find(variant.line, '\t', 1, true) or 0)
  notes[#notes + 1] = withoutValue .. '[' .. digits(position) .. ',' .. digits(nowMs) .. ']]\n'
  redis.call('SET', key, table.concat(notes), 'PX', REPLACED_TTL_MS)
end

local partKeys = {}
for i = 1, #KEYS - 1 do partKeys[i] = KEYS[i] .. ARGV[3 * i] end
local mayHaveParts = redis.call('EXISTS', unpack(partKeys)) > 0

local function add(key, partKey, ttlMs, line)
  -- Most writes make a new entry, which takes one command.
  local isNew = not mayHaveParts and #line <= ${MAX_SHARED_BYTES}
  if isNew and redis.call('SET', key, line, 'PX', ttlMs, 'NX') then return 's' end

  local texts = redis.call('MGET', key, partKey)
  local added = parse(line)[1]
  if not added then return '-' end
  local shared, wasShared = others(texts[1], added)
  local own, wasOwn = others(texts[2], added)
  local replaced = wasShared or wasOwn
  if replaced and replaced.position > added.position then return '-' end
  if replaced and replaced.position < added.position then
    setAside(wasShared and key or partKey, replaced, added.position)
  end

  -- A part that has a record keeps to it, or its older variants there would hide this one.
  if #own == 0 and not wasOwn and #shared < ${MAX_VARIANTS}
      and #textOf(shared) + #line <= ${MAX_SHARED_BYTES} then
    table.insert(shared, 1, added)
    store(key, shared)
    return 's'
  end
  if wasShared then store(key, shared) end
  table.insert(own, 1, added)
  own[${MAX_VARIANTS} + 1] = nil
  store(partKey, own)
  mayHaveParts = true
  return 'p'
end

local places = {}
for i, partKey in ipairs(partKeys) do
  places[i] = add(KEYS[i], partKey, ARGV[3 * i + 1], ARGV[3 * i + 2])
end
return table.concat(places)
`,
);
/** A letter for each variant: in the shared record, in that of its part, or not stored. */
export type Place = 's' | 'p' | '-';

/**
 * Removes or softens the variants that a purge has reached. Each key has the stamps to remove and
 * those to soften. The reply tells for each key whether it changed, so only one purge counts it.
 */
export const SETTLE = defineScript(
  LINES,
  String.raw`
local atMs, changes = tonumber(ARGV[1]), {}
for i, key in ipairs(KEYS) do
  local removed, softened, kept = ARGV[2 * i], ARGV[2 * i + 1], {}
  changes[i] = 0
  for _, variant in ipairs(parse(redis.call('MGET', key)[1])) do
    if string.find(removed, variant.stamp, 1, true) then
      changes[i] = 1
    else
      local line, staleMs = variant.line, variant.keepUntilMs - atMs
      if staleMs > variant.staleMs and string.find(softened, variant.stamp, 1, true) then
        variant.line =
          string.sub(line, 1, variant.staleAt - 1) .. digits(staleMs) .. string.sub(line, variant.tagsAt)
        changes[i] = 1
      end
      kept[#kept + 1] = variant
    end
  end
  if changes[i] == 1 and #kept == 0 then
    redis.call('UNLINK', key)
  elseif changes[i] == 1 then
    redis.call('SET', key, textOf(kept), 'KEEPTTL')
  end
end
return changes
`,
);
