// Real Apollo Server subgraphs work out Cache-Control from @cacheControl hints. Every field that
// Larder adds to a fetch counts in that, so a careless key could make a response uncacheable.
import { ApolloServer } from '@apollo/server';
import { startStandaloneServer } from '@apollo/server/standalone';
import { expect } from 'vitest';
import { startGateway } from '../support/startGateway.js';
import { stopAfterTest } from '../support/stopAfterTest.js';
import { forEachSeed } from './model/forEachSeed.js';
import { History } from './model/History.js';
import { NUMBERS, randomGraph } from './model/randomGraph.js';
import { Settings } from './model/Settings.js';
import { startGateways, STORES } from './model/startGateways.js';
import { Timeline } from './model/Timeline.js';

const FEATURES = { keyStyles: ['plain', 'nested', 'multiple'], implementations: 3, quirk: 'none' };

const DIRECTIVE =
  'directive @cacheControl(maxAge: Int) on FIELD_DEFINITION | OBJECT | INTERFACE | UNION';

/** This matches the start of every composite type but the roots and `Org`, which the nested key holds. */
const HINTED_TYPE =
  /^(?:type|interface|union) (?!Org |Query |Mutation )(\w+)(?: implements \w+)?/gm;

/** Returns the hinted SDL of each subgraph, and the longest lifetime that a field can get by it. */
function randomHints(graph, random) {
  // The hint of a union or interface stands for those of its members, so it is the shortest.
  const hints = new Map([
    ['Result', 30],
    ['Block', 30],
    ['Org', 0],
  ]);
  function hintOf(name) {
    if (!hints.has(name)) hints.set(name, random.pick([30, 60, 100]));
    return hints.get(name);
  }
  const directiveFor = (name) => `@cacheControl(maxAge: ${hintOf(name)})`;

  function sdlOf(subgraph) {
    const hinted = graph
      .sdlOf(subgraph)
      .replace(HINTED_TYPE, (start, name) => `${start} ${directiveFor(name)}`)
      .replace(/\w+Total: Int/g, (field) => `${field} ${directiveFor('Query')}`);
    return `${hinted}\n${DIRECTIVE}`;
  }

  function maxAgeOf(field) {
    const returned = graph.returnTypesOf(field);
    return Math.max(...(returned.length > 0 ? returned : [field.parent]).map(hintOf));
  }
  return { sdlOf, maxAgeOf };
}

async function serveWithApollo(graph, timeline, sdlOf) {
  const calls = [];
  const subgraphs = [];
  for (const name of graph.subgraphs) {
    const sdl = sdlOf(name);
    const willSendResponse = async ({ request, overallCachePolicy }) => {
      const isCacheable = overallCachePolicy.policyIfCacheable() !== null;
      calls.push({ subgraph: name, query: request.query, isCacheable });
    };
    const server = new ApolloServer({
      schema: graph.executableSchemaOf(name, sdl),
      plugins: [{ requestDidStart: async () => ({ willSendResponse }) }],
      logger: { ...console, info() {} },
      stopOnTerminationSignals: false,
    });
    const { url } = await startStandaloneServer(server, {
      listen: { host: '127.0.0.1', port: 0 },
      context: async () => ({ at: timeline.now }),
    });
    stopAfterTest(() => server.stop());
    subgraphs.push({ name, url, sdl });
  }
  return { subgraphs, calls };
}

forEachSeed("Apollo Server's hints give lawful answers and hits", 1, async (random, note) => {
  const graph = randomGraph(random, FEATURES);
  const timeline = new Timeline();
  const { sdlOf, maxAgeOf } = randomHints(graph, random);
  const served = await serveWithApollo(graph, timeline, sdlOf);
  const settings = new Settings(graph, maxAgeOf);
  const store = random.bySeed(STORES);
  const gateways = await startGateways({
    store,
    served,
    config: settings.toConfig(),
    random,
    note,
  });
  const withoutCache = await startGateway({ subgraphs: served.subgraphs });

  let cacheable = 0;
  /** A repeat must hit if the hints allowed that for every fetch of a gateway that adds no keys. */
  class HintedHistory extends History {
    async mustHit(query) {
      if (query.cachedTtl || !super.mustHit(query)) return false;
      served.calls.length = 0;
      await withoutCache.query(query.query, { variables: query.variables });
      const isCacheable = served.calls.every((call) => call.isCacheable);
      if (isCacheable) cacheable++;
      return isCacheable;
    }
  }
  const history = new HintedHistory({ graph, timeline, settings, gateways, random, note });

  // A step to another subgraph needs the nested key anyway, so these queries stay in its own.
  const { name, home } = graph.keyedTypes.find(({ style }) => style === 'nested');
  const accepts = (field) => field.name !== 'org' && field.subgraphs.includes(home);
  const rootFields = graph.fieldsOf('Query').filter(({ topic }) => topic === name);
  for (const field of [...rootFields, ...rootFields]) {
    await history.repeat(history.newQuery([field], { n: random.pick(NUMBERS), depth: 1, accepts }));
  }
  await history.play(10);
  expect(cacheable, 'The queries that the hints let a cache keep').toBeGreaterThan(2);
});
