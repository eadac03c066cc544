import type { Events } from '../../events/Events.js';
import type { Log } from '../../events/Log.js';
import { RequestError } from '../../request/RequestError.js';
import { shortTag } from '../../store/shortTag.js';
import type { PurgeTarget, TagSet } from '../../store/Store.js';
import type { ClientStream, Source } from './ClientStream.js';
import { LiveQuery, type LiveQueryIndex, type Watcher } from './LiveQuery.js';
import type { StreamRequest } from './StreamRequest.js';

const WARNING_INTERVAL_MS = 60_000;

/** The live queries of one gateway, found by their tags, so that a purge costs only those it reaches. */
export class LiveQueries implements LiveQueryIndex {
  readonly #byKey = new Map<string, LiveQuery>();
  readonly #byTag = new Map<string, Set<LiveQuery>>();
  /** These two are present while any query is open. */
  #stopListening: (() => void) | undefined;
  #outagePoll: { readonly intervalMs: number; readonly timer: NodeJS.Timeout } | undefined;
  #nextWarningMs = 0;

  constructor(
    private readonly events: Events,
    private readonly log: Log,
  ) {}

  sourceFor(stream: ClientStream): Source {
    const watcher: Watcher = { stream, lastResult: undefined, inHook: undefined };
    let query: LiveQuery | undefined;
    return {
      serve: (request) => {
        const former = query;
        query = this.#queryFor(request);
        if (query === former) return;
        query.add(watcher);
        if (former) this.#leave(former, watcher);
      },
      close: () => query && this.#leave(query, watcher),
    };
  }

  retag(query: LiveQuery, before: readonly TagSet[], after: readonly TagSet[]): void {
    const shortNames = (sets: readonly TagSet[]): string[] =>
      sets.flatMap(({ names }) => names.map((name) => shortTag(name)));
    const kept = new Set(shortNames(after));
    for (const tag of shortNames(before)) {
      const queries = kept.has(tag) ? undefined : this.#byTag.get(tag);
      if (queries?.delete(query) && queries.size === 0) this.#byTag.delete(tag);
    }
    for (const tag of kept) {
      if (!this.#byTag.get(tag)?.add(query)) this.#byTag.set(tag, new Set([query]));
    }
  }

  warnOfStarvation({ request }: LiveQuery): void {
    if (Date.now() < this.#nextWarningMs) return;
    this.#nextWarningMs = Date.now() + WARNING_INTERVAL_MS;
    this.log.warn('response-caching-log', {
      message:
        'The data of a live query is purged faster than it can be fetched, so its clients get no result until the purges pause. Set response_cache.live_queries.max_delay, or give such data a short lifetime in place of purges.',
      operation_name: request.operation.name,
    });
  }

  #queryFor(request: StreamRequest): LiveQuery {
    const { liveQueries: settings } = request.generation.settings.cache;
    if (!settings || !request.operation.isLive)
      throw RequestError.of('graphql', 'LIVE_QUERIES_DISABLED', 'Live queries are turned off.');
    let query = this.#byKey.get(request.sharingKey);
    if (!query)
      this.#byKey.set(request.sharingKey, (query = new LiveQuery(request, settings, this)));
    this.#stopListening ??= this.events.on('purgeApplied', ({ targets }) => this.#onPurge(targets));
    this.#pollEvery(settings.pollIntervalMs);
    return query;
  }

  #leave(query: LiveQuery, watcher: Watcher): void {
    query.remove(watcher);
    if (query.watchers.size === 0) this.#byKey.delete(query.request.sharingKey);
    if (this.#byKey.size > 0) return;
    this.#stopListening?.();
    clearInterval(this.#outagePoll?.timer);
    this.#stopListening = this.#outagePoll = undefined;
  }

  #onPurge(targets: readonly PurgeTarget[]): void {
    for (const target of targets) {
      const { tag } = target;
      const queries = tag === undefined ? this.#byKey.values() : this.#byTag.get(shortTag(tag));
      for (const query of queries ?? []) query.onPurge(target);
    }
  }

  /** Polls the queries that are cut off from their Redis. */
  #pollEvery(intervalMs: number): void {
    if (this.#outagePoll?.intervalMs === intervalMs) return;
    clearInterval(this.#outagePoll?.timer);
    const poll = (): void => {
      for (const query of this.#byKey.values()) {
        if (query.isCutOff) query.runSoon('poll');
      }
    };
    this.#outagePoll = { intervalMs, timer: setInterval(poll, intervalMs) };
  }
}
