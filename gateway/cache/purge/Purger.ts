import { parsePurgeItems } from '../../config/purgeItems.js';
import type { PurgeItem } from '../../config/PurgeItem.js';
import type { CacheSettings } from '../../config/Settings.js';
import type { PurgeOrigin } from '../../events/EventMap.js';
import type { Events } from '../../events/Events.js';
import type { Log } from '../../events/Log.js';
import type { RequestContext, Exchange } from '../../request/RequestContext.js';
import { isJsonList, type Json } from '../../request/json.js';
import { RequestError } from '../../request/RequestError.js';
import type { PurgeTarget, Store, Ticket } from '../../store/Store.js';
import type { Stores } from '../../store/Stores.js';
import type { TypeIndex } from '../types/TypeIndex.js';
import { keyProblem, type Purge, purgeTargets } from './purgeTargets.js';
import type { UnknownNames } from './UnknownNames.js';

export interface PurgeCause {
  readonly origin: PurgeOrigin;
  readonly exchange?: Exchange | undefined;
}

interface PurgerOptions {
  readonly settings: CacheSettings;
  readonly stores: Stores;
  readonly types: TypeIndex;
  readonly unknownNames: UnknownNames;
  readonly events: Events;
  readonly log: Log;
}

type Step = readonly (readonly [Store, readonly PurgeTarget[]])[];

/** Takes each purge to the stores that it concerns. */
export class Purger {
  #hasWarned = false;

  constructor(private readonly options: PurgerOptions) {}

  async purge(items: readonly PurgeItem[], cause: PurgeCause): Promise<number> {
    items.forEach((item, index) => {
      const problem = item.kind === 'entity' && keyProblem(item, this.options.types);
      if (problem) throw RequestError.of(400, 'BAD_REQUEST', `items[${index}].key: ${problem}`);
    });
    this.options.unknownNames.check(items, cause.exchange?.id);
    if (!this.options.settings.enabled) this.#warnOfDisabledCache();
    const startMs = performance.now();
    // One store's failure is no reason to leave the others stale.
    const outcomes: PromiseSettledResult<number>[] = [];
    for (const step of this.#steps(items)) {
      outcomes.push(...(await Promise.allSettled(step.map(([store, some]) => store.purge(some)))));
    }
    const failure = outcomes.find((outcome) => outcome.status === 'rejected');
    const count = outcomes.reduce((sum, o) => sum + (o.status === 'fulfilled' ? o.value : 0), 0);
    this.#report(items, cause, startMs, failure ? { failed: true } : { failed: false, count });
    if (failure) throw failure.reason;
    return count;
  }

  #warnOfDisabledCache(): void {
    if (this.#hasWarned) return;
    this.#hasWarned = true;
    const message =
      'This instance was sent a purge, but response_cache is not enabled here, so it purged nothing. Send purges to an instance that caches.';
    this.options.log.warn('response-caching-log', { message });
  }

  /**
   * Purges without a count, and never fails, because the store retries what it cannot confirm.
   * @param exempt A ticket that this purge does not void, so that a mutation can store its own
   * result.
   */
  async purgeEventually(
    purges: readonly Purge[],
    cause: PurgeCause,
    exempt?: { readonly store: Store; readonly ticket: Ticket },
  ): Promise<void> {
    const steps = this.#steps(purges);
    if (steps.length === 0) return;
    const startMs = performance.now();
    for (const step of steps) {
      const purging = step.map(([store, targets]) =>
        store.purgeEventually(targets, store === exempt?.store ? exempt.ticket : undefined),
      );
      await Promise.all(purging);
    }
    const items = purges.filter((purge) => purge.kind !== 'list');
    this.#report(items, cause, startMs, { failed: false });
  }

  /** Carries out a response's `extensions.invalidation`, and resolves to its valid items. */
  async applyInvalidation(
    subgraph: string,
    invalidation: Json,
    { exchange }: RequestContext,
  ): Promise<PurgeItem[]> {
    if (!this.options.settings.enabled || invalidation === null) return [];
    // No one could send them again, so a bad item does not take the good ones with it.
    const items = (isJsonList(invalidation) ? invalidation : [invalidation]).flatMap((item) => {
      try {
        return parsePurgeItems([item]);
      } catch (error) {
        if (!(error instanceof RequestError)) throw error;
        const message = `Subgraph "${subgraph}" sent a bad item in extensions.invalidation: ${error.message}`;
        this.options.log.warn('response-caching-log', { message, request_id: exchange.id });
        return [];
      }
    });
    this.options.unknownNames.check(items, exchange.id);
    await this.purgeEventually(items, { origin: 'subgraph', exchange });
    return items;
  }

  /**
   * Groups the targets by store, in the order in which the stores are purged. `@cached` responses
   * are made from entries and kept in the store of `all`. That store goes last, or a new response
   * could be made from an entry that is yet to be purged elsewhere.
   */
  #steps(purges: readonly Purge[]): Step[] {
    const { stores, settings, types } = this.options;
    const keepsResponses = settings.cachedDirective !== undefined;
    const targets = purgeTargets(purges, types);
    const concerns = (store: Store, { subgraph }: PurgeTarget): boolean =>
      subgraph === undefined ||
      stores.of(subgraph) === store ||
      (keepsResponses && store === stores.all);
    const work = stores.distinct
      .map((store) => [store, targets.filter((target) => concerns(store, target))] as const)
      .filter(([, own]) => own.length > 0);
    const goesLast = ([store]: (typeof work)[number]): boolean =>
      keepsResponses && store === stores.all;
    return [work.filter((w) => !goesLast(w)), work.filter(goesLast)].filter((s) => s.length > 0);
  }

  #report(
    items: readonly PurgeItem[],
    { origin, exchange }: PurgeCause,
    startMs: number,
    outcome: { failed: boolean; count?: number },
  ): void {
    const durationMs = performance.now() - startMs;
    this.options.events.emit.purge?.({ origin, exchange, items, durationMs, ...outcome });
  }
}
