import { FORMAT_VERSION } from '../entryFormat.js';

/**
 * Reads and judges stored variants; entryFormat.ts describes their text.
 *
 * A tag's index is a sorted set. Entries are scored by their expiry. Below zero, scored by their
 * negated stamps, lie the index's birth and a mark for each purge that is not yet swept. A variant
 * counts only if the index of each of its tags is no younger than it, so losing an index, with
 * whatever marks it held, kills all that it listed.
 */
export const VARIANTS = String.raw`
local BIRTH = '!'
local HEADER = '^${FORMAT_VERSION} (%S+) (%d+) (%d+) (%S+) (%S+) ([01]) (%S*) ([^\n]*)\n'

local function parse(text)
  local variants, at = {}, 1
  while text do
    local _, headerEnd, epoch, stamp, expiresAtMs, freshUntilMs, keepUntilMs, softened, id, tags =
      string.find(text, HEADER, at)
    local bodyEnd = headerEnd and string.find(text, '\n', headerEnd + 1, true)
    if not (bodyEnd and tonumber(freshUntilMs) and tonumber(keepUntilMs)) then break end
    variants[#variants + 1] = {
      epoch = epoch, stamp = tonumber(stamp), expiresAtMs = tonumber(expiresAtMs),
      freshUntilMs = freshUntilMs, keepUntilMs = keepUntilMs, softened = softened, id = id,
      tags = tags, text = text, bodyStart = headerEnd + 1, bodyEnd = bodyEnd,
    }
    at = bodyEnd + 1
  end
  return variants
end

local function serialise(variants)
  local parts = {}
  for i, v in ipairs(variants) do
    parts[2 * i - 1] = string.format('${FORMAT_VERSION} %s %d %d %s %s %s ',
      v.epoch, v.stamp, v.expiresAtMs, v.freshUntilMs, v.keepUntilMs, v.softened)
    parts[2 * i] = v.id .. ' ' .. v.tags .. '\n' .. string.sub(v.text, v.bodyStart, v.bodyEnd)
  end
  return table.concat(parts)
end

local function tagsOf(variants)
  local tags = {}
  for _, variant in ipairs(variants) do
    for tag in string.gmatch(variant.tags, '[^ ]+') do tags[tag] = true end
  end
  return tags
end

local histories, tagsRead = {}, 0
local function historyOf(tag)
  local history = histories[tag]
  if history then return history end
  history = { birth = math.huge }
  local found = call('ZRANGE', tagKey(tag), '-inf', '(0', 'BYSCORE', 'WITHSCORES')
  for i = 1, #found, 2 do
    local name, stamp = found[i], -tonumber(found[i + 1])
    if name == BIRTH then
      history.birth = stamp
    else
      local kind, atMs, purge = string.match(name, '^!(%a+) (%d+) (%S+)$')
      history[#history + 1] =
        { name = name, stamp = stamp, isHard = kind ~= 'soft', atMs = atMs or '0', purge = purge or '' }
    end
  end
  histories[tag], tagsRead = history, tagsRead + 1
  return history
end

local function isEarlier(a, b) return a.stamp < b.stamp end

-- Applies the purges since the variant was written, and notes in reachedBy those that changed it.
local function survives(variant, reachedBy, onlyTags)
  if variant.epoch ~= epoch or variant.expiresAtMs <= nowMs then return false end
  local marks
  for tag in string.gmatch(variant.tags, '[^ ]+') do
    if not onlyTags or onlyTags[tag] then
      local history = historyOf(tag)
      if history.birth > variant.stamp then return false end
      for i = 1, #history do
        if history[i].stamp > variant.stamp then
          marks = marks or {}
          marks[#marks + 1] = history[i]
        end
      end
    end
  end
  if not marks then return true end

  table.sort(marks, isEarlier)
  for _, mark in ipairs(marks) do
    local wasLive = tonumber(variant.keepUntilMs) > tonumber(mark.atMs)
    local wasFresh = tonumber(variant.freshUntilMs) > tonumber(mark.atMs)
    if wasLive and (mark.isHard or wasFresh) then reachedBy[mark.purge] = true end
    if mark.isHard then return false end
    if wasFresh then variant.freshUntilMs = mark.atMs end
    variant.softened, variant.isChanged = '1', true
  end
  return true
end

-- The variants that are still valid, and whether they differ from what is stored.
local function survivorsOf(variants, reachedBy, onlyTags)
  local survivors, isChanged = {}, false
  for _, variant in ipairs(variants) do
    if survives(variant, reachedBy, onlyTags) then survivors[#survivors + 1] = variant end
    isChanged = isChanged or variant.isChanged
  end
  return survivors, isChanged or #survivors < #variants
end
`;
