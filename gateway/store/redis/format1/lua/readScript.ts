import { defineScript } from '../../lua/Script.js';
import { SHARD } from './shard.js';
import { VARIANTS } from './variants.js';

/** Gives for each entry the text of its valid variants, which may be empty. */
export const READ = defineScript(
  SHARD,
  VARIANTS,
  String.raw`
local keys, ignored = {}, {}
for id in string.gmatch(ARGV[2], '[^ ]+') do keys[#keys + 1] = entryKey(id) end
local texts = call('MGET', unpack(keys))
for i = 1, #keys do
  local survivors, isChanged = survivorsOf(parse(texts[i]), ignored)
  if isChanged or #survivors == 0 then texts[i] = serialise(survivors) end
end
return texts
`,
);
