import { buildSupergraph } from '../../gateway/supergraph/buildSupergraph.js';
import { compose, type SubgraphSource } from '../../gateway/supergraph/compose.js';
import type { Supergraph } from '../../gateway/supergraph/Supergraph.js';

const graphs = new Map<string, Supergraph>();

const placeholderUrl = (index: number) => `http://subgraph-${index}.invalid/`;

/**
 * Composes and builds each set of schemas once per worker. Every test has its subgraphs on other
 * ports, so the shared graph has placeholder URLs, and the caller gets a copy with the real ones.
 */
export function composeOnce(subgraphs: readonly SubgraphSource[]): Supergraph {
  const sources = subgraphs.map(({ name, sdl, path, hasOptionalSubscriptions }, index) => {
    return { name, sdl, path, hasOptionalSubscriptions, url: placeholderUrl(index) };
  });
  const key = JSON.stringify(sources);
  const shared = graphs.get(key) ?? buildSupergraph(compose(sources));
  graphs.set(key, shared);

  let { sdl } = shared;
  const located = new Map(shared.subgraphs);
  for (const [index, { name, url }] of subgraphs.entries()) {
    sdl = sdl.replace(JSON.stringify(placeholderUrl(index)), () => JSON.stringify(url));
    located.set(name, { ...located.get(name)!, url });
  }
  return { ...shared, sdl, subgraphs: located };
}
