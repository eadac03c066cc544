import { digest } from '../../cache/entry/keys.js';
import type { Audiences } from '../../cache/policy/Audiences.js';
import { type Freshness, secondsLeft } from '../../cache/policy/Freshness.js';
import { EVERY_CALLER_HEADER } from '../../cache/policy/Scope.js';
import { boundTags } from '../../cache/tags/boundTags.js';
import type { CachedDirectiveSettings } from '../../config/settings/cache.js';
import type { Json } from '../../request/json.js';
import type { Entry, Store } from '../../store/Store.js';
import type { Answer } from '../Answer.js';
import type { PipelineOptions } from '../Pipeline.js';
import type { ExecuteOptions, Execution } from '../Responder.js';
import type { Task } from '../Task.js';
import { type CachedDirective, readDirective } from './readDirective.js';
import { familyTag, keyTag, type ResponseKeys, responseKeys, RESPONSES } from './responseKeys.js';
import { WriteRate } from './WriteRate.js';

interface Runner {
  execute(task: Task, audiences: Audiences, options: ExecuteOptions): Promise<Execution>;
  guard(task: Task, freshness: Freshness): Freshness;
}

/** Its format version is part of the key. */
interface StoredResponse {
  readonly body: string;
  readonly createdMs: number;
  readonly freshness: Freshness;
}

/** `query @cached`: whole responses, kept at the client's word and within the operator's limits. */
export class CachedResponses {
  readonly #store: Store;
  readonly #supergraphHash: string;
  readonly #writeRate: WriteRate;

  constructor(
    private readonly settings: CachedDirectiveSettings,
    { stores, supergraph }: PipelineOptions,
    private readonly runner: Runner,
  ) {
    this.#store = stores.all;
    this.#supergraphHash = digest(supergraph.sdl);
    this.#writeRate = new WriteRate(settings.writeRate);
  }

  directiveOf({ operation, variables }: Task): CachedDirective | undefined {
    return readDirective(operation, variables, this.settings);
  }

  async respond(task: Task, audiences: Audiences, directive: CachedDirective): Promise<Answer> {
    const reached = task.executable.subgraphs.toSorted().map((name) => audiences.of(name));
    const keys = responseKeys(task, directive, reached, this.#supergraphHash);
    const { refreshes, ttlMs } = directive;
    // Another instance may have stored what this one's settings forbid it to serve.
    const serves = reached.every(
      ({ subgraph: { settings } }) => settings.enabled && settings.mode === 'serve',
    );
    if (serves && !refreshes && !reached.some(({ skipsReads }) => skipsReads)) {
      const hit = await this.#read(task, keys, ttlMs);
      if (hit) return hit;
    }

    const ticket = this.#store.ticket();
    const options = { collectsTags: true, refreshes };
    const { answer, session } = await this.runner.execute(task, audiences, options);
    const { parts } = session;
    const mayStore = serves && ttlMs > 0 && !reached.some(({ skipsWrites }) => skipsWrites);
    if (!mayStore || answer.hasErrors || !parts.isKeepable) return answer;

    const nowMs = Date.now();
    const bytes = Buffer.byteLength(answer.body);
    if (bytes > this.settings.maxEntryBytes) return warn(answer, 'cache-store-size-limit-exceeded');
    if (!this.#writeRate.take(bytes, nowMs)) return warn(answer, 'cache-store-capacity-exceeded');

    for (const name of reached.flatMap((a) => a.clientVary(EVERY_CALLER_HEADER)))
      parts.vary.add(name);
    const untilMs = nowMs + ttlMs;
    const key = parts.isPrivate ? keys.personal : keys.shared;
    const stored = {
      body: answer.body.toString(),
      createdMs: nowMs,
      freshness: session.freshnessUntil(untilMs),
    };
    const tags = [
      ...[...(parts.tags ?? [])].map(([subgraph, names]) => ({
        subgraph,
        names: boundTags(names),
      })),
      { subgraph: RESPONSES, names: [keyTag(key), familyTag(keys.family)] },
    ];
    const value = stored as unknown as Json;
    const variant = {
      id: 'response',
      tags,
      freshUntilMs: untilMs,
      keepUntilMs: untilMs,
      bytes,
      value,
    };
    if (refreshes) {
      // A write alone would leave the old response in the memory of other instances.
      const old = [keys.shared, keys.personal].map((k) => ({
        subgraph: RESPONSES,
        tag: keyTag(k),
      }));
      await this.#store.purgeEventually(old, ticket);
    }
    const [isStored] = await this.#store.write(ticket, [{ key, variant }]);
    return isStored ? this.#answer(task, stored, { key, family: keys.family, untilMs }) : answer;
  }

  async #read(
    task: Task,
    { family, shared, personal }: ResponseKeys,
    ttlMs: number,
  ): Promise<Answer | undefined> {
    const keys = [personal, shared];
    const pick = (entries: readonly (Entry | undefined)[]): Answer | undefined => {
      for (const [index, key] of keys.entries()) {
        const variant = entries[index]?.variants[0];
        if (!variant) continue;
        const stored = variant.value as unknown as StoredResponse;
        // This client may accept less age than the one whose request was stored.
        const untilMs = Math.min(variant.freshUntilMs, stored.createdMs + ttlMs);
        if (untilMs > Date.now()) return this.#answer(task, stored, { key, family, untilMs });
      }
      return undefined;
    };
    const store = this.#store;
    return (
      pick(keys.map((key) => store.peek(key))) ??
      (store.isShared ? pick(await store.read(keys)) : undefined)
    );
  }

  #answer(
    task: Task,
    { body, freshness }: StoredResponse,
    { key, family, untilMs }: { key: string; family: string; untilMs: number },
  ): Answer {
    return {
      status: 200,
      body,
      hasErrors: false,
      freshness: this.runner.guard(
        task,
        freshness.untilMs === undefined ? freshness : { ...freshness, untilMs },
      ),
      headers: {
        'x-hasura-query-cache-key': key,
        'x-hasura-query-family-cache-key': family,
        'x-hasura-ttl': String(secondsLeft(untilMs, Date.now())),
      },
    };
  }
}

function warn(answer: Answer, code: string): Answer {
  return { ...answer, headers: { warning: `199 - ${code}` } };
}
