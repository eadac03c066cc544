import { TAG_HASH_LENGTH } from '../Keyspace.js';
import { defineScript } from './Script.js';

/**
 * Adds members, and makes their keys last at least as long as asked. KEYS[1] is the prefix of the
 * buckets, whose numbers and members come in one text, since each argument costs both sides time.
 * KEYS[2] never exists. Each further key gets one member, which is scored by its expiry.
 */
export const ADD = defineScript(String.raw`
local MAX_EXPIRED = 100
local nowMs, ttlMs = ARGV[1], tonumber(ARGV[2])
-- With time to spare, most later writes need not set the expiry again.
local generousTtlMs = digits(ttlMs + ttlMs / 8)
local function prolong(key)
  if redis.call('PTTL', key) < ttlMs then redis.call('PEXPIRE', key, generousTtlMs) end
end

for bucket, member in string.gmatch(ARGV[3], '(%d+) (%S+) ') do
  local key = KEYS[1] .. bucket
  call('ZADD', key, '0', member)
  prolong(key)
end
for i = 3, #KEYS do
  local key = KEYS[i]
  call('ZADD', key, 'GT', ARGV[2 * i - 2], ARGV[2 * i - 1])
  local expired = math.min(redis.call('ZCOUNT', key, '-inf', nowMs), MAX_EXPIRED)
  if expired > 0 then redis.call('ZREMRANGEBYRANK', key, 0, expired - 1) end
  prolong(key)
end
return 0
`);

export const REMOVE = defineScript(String.raw`
for i, key in ipairs(KEYS) do call('ZREM', key, ARGV[i]) end
return 0
`);

/**
 * Gives the next page of each of KEYS, as far as one script should go. Each key has a tag's hash,
 * which is empty unless it is a bucket, and a cursor, which is empty at the start and at the end.
 */
export const SCAN = defineScript(String.raw`
local PAGE, PAGE_OF_CHUNKS, ALLOWANCE_BYTES = 250, 16, 16000
local pages, spent = {}, 0
for i, key in ipairs(KEYS) do
  local tagHash, cursor, members = ARGV[2 * i - 1], ARGV[2 * i], {}
  if tagHash ~= '' then
    local after = cursor ~= '' and cursor or tagHash
    members = call('ZRANGE', key, '(' .. after, '(' .. tagHash .. '~', 'BYLEX', 'LIMIT', 0, PAGE)
    cursor = #members == PAGE and members[PAGE] or ''
  else
    local page = call('ZSCAN', key, cursor ~= '' and cursor or '0', 'COUNT', PAGE_OF_CHUNKS)
    for at = 1, #page[2], 2 do members[#members + 1] = page[2][at] end
    cursor = page[1] ~= '0' and page[1] or ''
  end
  pages[i] = { cursor, members }
  for _, member in ipairs(members) do spent = spent + #member end
  if spent > ALLOWANCE_BYTES then break end
end
return pages
`);
export type ScanReply = [cursor: string, members: string[]][];

/**
 * Removes from each of KEYS, which are buckets, members whose stamps are before ARGV[1]. Gives how
 * many members it saw, and how many it removed.
 */
export const DROP_EXPIRED = defineScript(String.raw`
local MEMBERS_SEEN = 128
local nowSeconds, seen, dropped = tonumber(ARGV[1], 36), 0, 0
for _, key in ipairs(KEYS) do
  local expired = {}
  for _, member in ipairs(call('ZRANDMEMBER', key, MEMBERS_SEEN)) do
    local seconds = tonumber(string.sub(member, ${TAG_HASH_LENGTH} + 1, ${TAG_HASH_LENGTH} + #ARGV[1]), 36)
    if not seconds or seconds < nowSeconds then expired[#expired + 1] = member end
    seen = seen + 1
  end
  if #expired > 0 then dropped = dropped + redis.call('ZREM', key, unpack(expired)) end
end
return { seen, dropped }
`);

export const SAMPLE = defineScript(`return call('ZRANDMEMBER', KEYS[1], ARGV[1])`);
