import type { RequestContext } from '../../request/RequestContext.js';
import type { Channel } from '../../subgraph/Subgraph.js';
import type { SubgraphCache } from '../SubgraphCache.js';
import { Audience } from './Audience.js';

export interface CallerOptions {
  readonly context: RequestContext;
  readonly channelTo: (subgraph: string) => Channel;
  /** From an app that knows its users; it takes the place of `private_id`. */
  readonly privateId?: string | undefined;
}

/** One caller as each subgraph sees them. */
export class Audiences {
  readonly #known: Audience[] = [];

  constructor(
    private readonly subgraphs: ReadonlyMap<string, SubgraphCache>,
    private readonly options: CallerOptions,
  ) {}

  /** `channel` is for a driver whose headers are known only fetch by fetch. */
  of(name: string, channel?: Channel): Audience {
    if (!channel) for (const known of this.#known) if (known.subgraph.name === name) return known;
    const { context, channelTo, privateId } = this.options;
    const subgraph = this.subgraphs.get(name);
    if (!subgraph) throw new Error(`The supergraph has no subgraph "${name}".`);
    const audience = new Audience(subgraph, channel ?? channelTo(name), context, privateId);
    if (!channel) this.#known.push(audience);
    return audience;
  }
}
