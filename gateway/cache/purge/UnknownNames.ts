import { didYouMean } from '../../config/input/didYouMean.js';
import type { PurgeItem } from '../../config/PurgeItem.js';
import type { Log } from '../../events/Log.js';
import type { Supergraph } from '../../supergraph/Supergraph.js';
import { ROOT_TYPE } from '../tags/tagNames.js';

const WINDOW_MS = 60_000;
const MAX_WARNINGS_PER_WINDOW = 10;
const MAX_NAME_LENGTH = 100;

/**
 * Warns of purges that name something which the supergraph lacks. They are still carried out, since
 * an instance with a newer schema may have stored it, but a typo would otherwise go unseen.
 */
export class UnknownNames {
  #windowEndMs = 0;
  readonly #warned = new Set<string>();

  constructor(
    private readonly supergraph: Supergraph,
    private readonly log: Log,
  ) {}

  check(items: readonly PurgeItem[], requestId: string | undefined): void {
    const { subgraphs, schema } = this.supergraph;
    const types = schema.getTypeMap();
    const rootFields = schema.getQueryType()?.getFields() ?? {};
    for (const item of items) {
      const named =
        item.kind === 'cache_tag'
          ? item.subgraphs
          : ['subgraph' in item ? item.subgraph : undefined];
      for (const name of named ?? []) {
        if (name !== undefined && !subgraphs.has(name))
          this.#warn('subgraph', name, () => subgraphs.keys(), requestId);
      }
      if ('type' in item && item.type !== ROOT_TYPE && !(item.type in types)) {
        this.#warn('type', item.type, () => Object.keys(types), requestId);
      }
      if (item.kind === 'root_field' && !(item.field in rootFields)) {
        this.#warn('root field', item.field, () => Object.keys(rootFields), requestId);
      }
    }
  }

  #warn(
    noun: string,
    given: string,
    known: () => Iterable<string>,
    requestId: string | undefined,
  ): void {
    const nowMs = Date.now();
    if (nowMs >= this.#windowEndMs) {
      this.#windowEndMs = nowMs + WINDOW_MS;
      this.#warned.clear();
    }
    const name = given.slice(0, MAX_NAME_LENGTH);
    if (this.#warned.size >= MAX_WARNINGS_PER_WINDOW || this.#warned.has(noun + name)) return;
    this.#warned.add(noun + name);
    const message = `A purge names the ${noun} ${JSON.stringify(name)}, which the supergraph does not have.`;
    this.log.warn('response-caching-log', {
      message: message + didYouMean(name, known()),
      request_id: requestId,
    });
  }
}
