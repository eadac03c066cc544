import { History } from './History.js';
import { randomGraph } from './randomGraph.js';
import { serveGraph } from './serveGraph.js';
import { Settings } from './Settings.js';
import { startGateways, STORES } from './startGateways.js';
import { Timeline } from './Timeline.js';

/**
 * Generates a graph and its settings, and starts its subgraphs and gateways. Each text says which
 * URL and which `x-region` header it was fetched with, so that a reload can be seen to take effect.
 */
export async function startHistory(random, note, features) {
  const graph = randomGraph(random, features);
  const timeline = new Timeline();
  const maxAges = Object.fromEntries(
    graph.subgraphs.map((name) => [name, random.deal('max-age', [30, 60, 100])]),
  );
  const describeOrigin = (path, region) => [path, region].filter(Boolean).join(' in ');
  const served = await serveGraph(graph, timeline, {
    maxAliases: 15,
    viewerOf: ({ url, headers }) => describeOrigin(url, headers['x-region']),
    headersOf: ({ subgraph }) => ({ 'cache-control': `public, max-age=${maxAges[subgraph]}` }),
  });
  note(`# The subgraphs answer public, with the max-age ${JSON.stringify(maxAges)}`);

  const settings = new Settings(graph, (_, subgraph) => maxAges[subgraph]).randomise(
    random,
    features,
  );
  const store = random.bySeed(STORES);
  const gateways = await startGateways({
    store,
    served,
    config: settings.toConfig(),
    random,
    note,
  });
  const viewerOf = (subgraph) => {
    const { url } = served.subgraphs.find(({ name }) => name === subgraph);
    return describeOrigin(new URL(url).pathname, settings.regions[subgraph]);
  };
  const history = new History({ graph, timeline, settings, gateways, viewerOf, random, note });
  return { graph, timeline, settings, gateways, subgraphs: served.subgraphs, history };
}
