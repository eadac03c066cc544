import { hash } from 'node:crypto';

/** A Lua script, with the digest under which Redis caches it. */
export interface Script {
  readonly source: string;
  readonly sha: string;
}

export type ScriptArguments = readonly (string | number)[];

export function luaScript(source: string): Script {
  return { source, sha: hash('sha1', source) };
}

/**
 * Defines `clockMs(gatewayMs)` for a script. It reads Redis's clock, which all gateways share, and
 * falls back on the calling gateway's where the server refuses `TIME`.
 */
export const LUA_CLOCK = `
local function clockMs(gatewayMs)
  local time = redis.pcall('TIME')
  if time.err then return tonumber(gatewayMs) end
  return time[1] * 1000 + math.floor(time[2] / 1000)
end
`;
