import { responseKey } from '../../cache/entry/keys.js';
import type { Audience } from '../../cache/policy/Audience.js';
import type { Task } from '../Task.js';
import type { CachedDirective } from './readDirective.js';

/** Whole responses are tagged as if they were entries of this subgraph, beside their parts' tags. */
export const RESPONSES = '@cached';

export const keyTag = (key: string): string => `key:${key}`;
export const familyTag = (family: string): string => `family:${family}`;

export interface ResponseKeys {
  /** The same for all values of the variables. */
  readonly family: string;
  readonly shared: string;
  /** For a response with a private part. */
  readonly personal: string;
}

/** `audiences` are those of every subgraph that the plan may reach. */
export function responseKeys(
  { client: { caller }, admission }: Task,
  directive: CachedDirective,
  audiences: readonly Audience[],
  supergraphHash: string,
): ResponseKeys {
  const { operationHash, variables } = directive;
  const family = inHex(
    responseKey([operationHash, admission.restriction?.id, caller.role, caller.admin]),
  );
  const sent = audiences.map(({ identity }) => identity);
  const shared = inHex(responseKey([family, supergraphHash, variables, sent]));
  const ids = audiences.map(({ privateId }) => privateId ?? null);
  const personal = inHex(responseKey([shared, ids]));
  return { family, shared, personal };
}

/** The keys travel in headers and query strings. */
function inHex(key: string): string {
  return Buffer.from(key, 'base64url').toString('hex');
}
