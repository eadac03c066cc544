import { format1ResponseKey } from '../../cache/entry/format1.js';
import { responseKey } from '../../cache/entry/keys.js';
import type { SubgraphCaller } from '../../cache/policy/SubgraphCaller.js';
import type { PlannedRequest } from './PlannedRequest.js';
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
  /** Where format 1 kept the response for an anonymous caller. It is read and never written. */
  readonly format1: string | undefined;
}

export interface Hashes {
  readonly supergraph: string;
  readonly format1Supergraph: string;
  readonly cdn: string;
}

/** @param callers The caller as seen by each subgraph that the plan may reach. */
export function responseKeys(
  { context: { caller }, admission, executable: { overrideLabels } }: PlannedRequest,
  directive: CachedDirective,
  callers: readonly SubgraphCaller[],
  hashes: Hashes,
): ResponseKeys {
  const { operationHash, variables } = directive;
  // Instances of every release clear each other's responses by family, so its spelling is fixed.
  const family = inHex(
    format1ResponseKey([operationHash, admission.restriction?.id, caller.role, caller.admin]),
  );
  const keyFor = (callers: readonly string[]): string =>
    inHex(
      responseKey([family, hashes.supergraph, hashes.cdn, variables, callers, ...overrideLabels]),
    );
  const former = callers.map((subgraphCaller) => subgraphCaller.format1PrefixOf());
  return {
    family,
    shared: keyFor(callers.map(({ identity }) => identity)),
    personal: keyFor(['private', ...callers.map((a) => a.privateIdentity ?? a.credentialIdentity)]),
    format1:
      former.includes(undefined) || overrideLabels.length > 0
        ? undefined
        : inHex(
            format1ResponseKey([family, hashes.format1Supergraph, variables, former as string[]]),
          ),
  };
}

/** The keys travel in headers and query strings. */
function inHex(key: string): string {
  return Buffer.from(key, 'base64url').toString('hex');
}
