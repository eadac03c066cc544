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
