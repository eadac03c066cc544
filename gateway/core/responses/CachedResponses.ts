import { LRUCache } from 'lru-cache';
import { digest } from '../../cache/entry/keys.js';
import { digestOfSettings } from '../../cache/policy/fingerprint.js';
import { type Freshness, secondsLeft } from '../../cache/policy/Freshness.js';
import type { SubgraphCallers } from '../../cache/policy/SubgraphCaller.js';
import type { RequestCache } from '../../cache/RequestCache.js';
import { tagSetsOf } from '../../cache/tags/boundTags.js';
import type { CachedDirectiveSettings, Settings } from '../../config/Settings.js';
import type { Json } from '../../request/json.js';
import type { Entry, Store } from '../../store/Store.js';
import type { Stores } from '../../store/Stores.js';
import type { Supergraph } from '../../supergraph/Supergraph.js';
import type { OperationResult } from '../response.js';
import { format1Sdl } from './format1Sdl.js';
import type { PlannedRequest } from './PlannedRequest.js';
import { type CachedDirective, readDirective } from './readDirective.js';
import {
  familyTag,
  type Hashes,
  keyTag,
  type ResponseKeys,
  responseKeys,
  RESPONSES,
} from './responseKeys.js';
import type { ResponseMemo } from './ResponseMemo.js';
import { WriteRate } from './WriteRate.js';

/** A whole response as it is stored. The format version is part of its key. */
interface StoredResponse {
  readonly body: string;
  /** When its oldest data was made. The `ttl` counts from then. */
  readonly createdMs: number;
  readonly freshness: Freshness;
  /** The key is made before any subgraph has answered, so it cannot hold what their `Vary` names. */
  readonly vary?: readonly SubgraphVary[];
  /**
   * The key of the same response in format 1, if it has one. Clients are given this key, so that
   * clearing it on an instance of either format reaches the copies of both.
   */
  readonly format1Key?: string;
}

type SubgraphVary = readonly [subgraph: string, names: readonly string[], digest: string];

const MAX_FAMILIES = 10_000;

/** Stores whole responses for `query @cached`, as the client asks and within the operator's limits. */
export class CachedResponses {
  readonly #store: Store;
  readonly #hashes: Hashes;
  readonly #writeRate: WriteRate;
  /** The last `Vary` seen in each family, which tells a read what part of an entry it needs. */
  readonly #varyByFamily = new LRUCache<string, readonly SubgraphVary[]>({ max: MAX_FAMILIES });

  constructor(
    private readonly settings: CachedDirectiveSettings,
    {
      stores,
      supergraph,
      settings: router,
    }: { stores: Stores; supergraph: Supergraph; settings: Settings },
    private readonly guard: (request: PlannedRequest, freshness: Freshness) => Freshness,
    private readonly memo: ResponseMemo,
  ) {
    this.#store = stores.all;
    // The CDN settings join the key, because they decide whether a stored response holds CDN labels.
    this.#hashes = {
      supergraph: digest(supergraph.sdl),
      format1Supergraph: digest(format1Sdl(supergraph.sdl)),
      cdn: digestOfSettings([router.cache.cdn]),
    };
    this.#writeRate = new WriteRate(settings.writeRate);
  }

  directiveOf({ operation, variables }: PlannedRequest): CachedDirective | undefined {
    return readDirective(operation, variables, this.settings);
  }

  /** `execute` runs the plan, and collects the tags. */
  async respond(
    request: PlannedRequest,
    callers: SubgraphCallers,
    directive: CachedDirective,
    execute: () => Promise<{ result: OperationResult; requestCache: RequestCache }>,
  ): Promise<OperationResult> {
    const reached = request.executable.subgraphs.toSorted().map((name) => callers.of(name));
    const keys = responseKeys(request, directive, reached, this.#hashes);
    const { refreshes } = directive;
    const caps = reached.map(({ subgraph }) => subgraph.settings.maxTtlMs ?? Infinity);
    const ttlMs = Math.min(directive.ttlMs, ...caps);
    // Another instance may have stored what this one's settings forbid it to serve.
    const serves = reached.every(
      ({ subgraph: { settings } }) => settings.enabled && settings.mode === 'serve',
    );
    if (serves && !refreshes && !reached.some(({ skipsReads }) => skipsReads)) {
      const hit = await this.#read(request, callers, keys, ttlMs);
      if (hit) return this.memo.withRepeatedBody(hit);
    }

    const ticket = this.#store.ticket();
    const { result, requestCache } = await execute();
    const { responsePolicy } = requestCache;
    const mayStore = serves && ttlMs > 0 && !reached.some(({ skipsWrites }) => skipsWrites);
    if (!mayStore || result.hasErrors || !responsePolicy.allowsCachedDirective) return result;

    const nowMs = Date.now();
    const createdMs = Math.min(responsePolicy.oldestMs, nowMs);
    const untilMs = createdMs + ttlMs;
    if (untilMs <= nowMs) return result;
    const bytes = Buffer.byteLength(result.body);
    if (bytes > this.settings.maxEntryBytes) return warn(result, 'cache-store-size-limit-exceeded');
    if (!this.#writeRate.take(bytes, nowMs)) return warn(result, 'cache-store-capacity-exceeded');

    for (const name of reached.flatMap((subgraphCaller) => subgraphCaller.clientVary()))
      responsePolicy.vary.add(name);
    const vary = [...(responsePolicy.subgraphVary ?? [])].map(
      ([name, [...names]]): SubgraphVary => [
        name,
        names,
        callers.of(name).digestOf(names, responsePolicy.isPrivate),
      ],
    );
    const key = responsePolicy.isPrivate ? keys.personal : keys.shared;
    const format1Key = responsePolicy.isPrivate ? undefined : keys.format1;
    const stored = {
      body: result.body.toString(),
      createdMs,
      freshness: requestCache.freshnessUntil(untilMs),
      vary,
      ...(format1Key !== undefined && { format1Key }),
    };
    const ownKeys = format1Key === undefined ? [key] : [key, format1Key];
    const tags = [
      ...[...(responsePolicy.tags ?? [])].flatMap(([subgraph, names]) =>
        tagSetsOf(subgraph, names),
      ),
      { subgraph: RESPONSES, names: [...ownKeys.map(keyTag), familyTag(keys.family)] },
    ];
    const value = stored as unknown as Json;
    const part = partOf(vary);
    const variant = {
      id: part,
      tags,
      freshUntilMs: untilMs,
      keepUntilMs: untilMs,
      bytes,
      value,
    };
    if (refreshes) {
      // A write alone would leave the old response in the memory of other instances.
      const old = everyKey(keys).map((k) => ({
        subgraph: RESPONSES,
        tag: keyTag(k),
      }));
      await this.#store.purgeEventually(old, ticket);
    }
    this.#varyByFamily.set(keys.family, vary);
    const [isStored] = await this.#store.write(ticket, [{ key, part, variant }]);
    return isStored
      ? this.#toResult(request, stored, { key, family: keys.family, untilMs })
      : result;
  }

  async #read(
    request: PlannedRequest,
    callers: SubgraphCallers,
    own: ResponseKeys,
    ttlMs: number,
  ): Promise<OperationResult | undefined> {
    const { family, personal, shared, format1 } = own;
    const asSent = (vary: readonly SubgraphVary[] = [], key: string): string =>
      partOf(
        vary
          .filter(([subgraph]) => request.executable.subgraphs.includes(subgraph))
          .map(([name, names]) => [
            name,
            names,
            callers.of(name).digestOf(names, key === personal),
          ]),
      );
    const pick = (
      keys: readonly string[],
      entries: readonly (Entry | undefined)[],
    ): OperationResult | undefined => {
      for (const [index, key] of keys.entries()) {
        for (const variant of entries[index]?.variants ?? []) {
          const stored = variant.value as unknown as StoredResponse;
          if (stored.vary && !this.#varyByFamily.has(family)) {
            this.#varyByFamily.set(family, stored.vary);
          }
          const holds = ([subgraph, names, sent]: SubgraphVary): boolean =>
            callers.of(subgraph).digestOf(names, key === personal) === sent;
          // This client's `ttl` may be shorter than that of the request which stored the response.
          const untilMs = Math.min(variant.freshUntilMs, stored.createdMs + ttlMs);
          if (untilMs <= Date.now() || stored.vary?.every(holds) === false) continue;
          return this.#toResult(request, stored, { key, family, untilMs });
        }
      }
      return undefined;
    };
    const store = this.#store;
    const keys = [personal, shared];
    const parts = keys.map((key) => asSent(this.#varyByFamily.get(family), key));
    const hit =
      pick(
        keys,
        keys.map((key, at) => store.peek(key, parts[at])),
      ) ?? (store.isShared ? pick(keys, await store.read(keys, parts)) : undefined);
    if (hit || format1 === undefined || !store.holdsFormat1) return hit;
    return pick([format1], await store.readFormat1([format1]));
  }

  #toResult(
    request: PlannedRequest,
    { body, freshness, format1Key }: StoredResponse,
    { key, family, untilMs }: { key: string; family: string; untilMs: number },
  ): OperationResult {
    return {
      body,
      hasErrors: false,
      freshness: this.guard(
        request,
        freshness.untilMs === undefined ? freshness : { ...freshness, untilMs },
      ),
      headers: {
        'x-hasura-query-cache-key': format1Key ?? key,
        'x-hasura-query-family-cache-key': family,
        'x-hasura-ttl': String(secondsLeft(untilMs, Date.now())),
      },
    };
  }
}

function partOf(vary: readonly SubgraphVary[]): string {
  return digest(JSON.stringify(vary.toSorted())).slice(0, 12);
}

function everyKey({ personal, shared, format1 }: ResponseKeys): string[] {
  return format1 === undefined ? [personal, shared] : [personal, shared, format1];
}

function warn(result: OperationResult, code: string): OperationResult {
  return { ...result, headers: { warning: `199 - ${code}` } };
}
