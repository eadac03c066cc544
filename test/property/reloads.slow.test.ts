// The configuration changes in the middle of a history, and every answer must suit the new one.
import { expect } from 'vitest';
import { forEachSeed } from './model/forEachSeed.js';
import * as purges from './model/purges.js';
import { NUMBERS, randomFeatures } from './model/randomGraph.js';
import { startHistory } from './model/startHistory.js';

const A_DAY = 86_400;

/** Each changes something for one subgraph, and calls `reload` as often as it needs. */
const CHANGES = {
  async 'another URL'({ subgraph, random, reload }) {
    const url = new URL(`/v${random.below(1000)}/graphql`, subgraph.url);
    subgraph.url = url.href;
    await reload();
  },

  async 'another constant header'({ subgraph, settings, reload }) {
    settings.regions[subgraph.name] = settings.regions[subgraph.name] === 'eu' ? 'us' : 'eu';
    await reload();
  },

  async 'force_ttl, and then max_ttl in its place'({ block, history, reload }) {
    delete block.max_ttl;
    block.force_ttl = A_DAY;
    await reload();
    await history.askRecentQueries();
    history.changeData();
    delete block.force_ttl;
    block.max_ttl = 10;
    await reload();
    history.wait(11);
  },

  async 'a lower max_ttl'({ block, history, reload }) {
    block.max_ttl = Math.ceil((block.max_ttl ?? 10) / 2);
    await reload();
    history.wait(block.max_ttl);
  },

  'the cache off, and on again': (scene) =>
    turnOffAndOn(scene, (isOn) => (scene.settings.isEnabled = isOn), purges.everything()),

  'one subgraph off, and on again': (scene) =>
    turnOffAndOn(
      scene,
      (isOn) => (scene.block.enabled = isOn),
      purges.subgraph(scene.subgraph.name),
    ),
};

async function turnOffAndOn({ graph, timeline, history, random, reload }, turn, purge) {
  turn(false);
  await reload();
  const field = random.pick(graph.fieldsOf('Mutation'));
  await history.mutate(history.newMutation(field, random.pick(NUMBERS)));
  turn(true);
  await reload();
  timeline.recordPurge(purge);
}

forEachSeed('every answer after a reload is lawful', 2, async (random, note) => {
  const features = { ...randomFeatures(random), implementations: 2 };
  const started = await startHistory(random, note, features);
  const { graph, settings, gateways, subgraphs, history } = started;

  async function reload() {
    note(
      `Reload with ${subgraphs.map(({ url }) => url)} and ${JSON.stringify(settings.toConfig())}`,
    );
    await gateways.reload(subgraphs, settings.toConfig());
  }

  for (const [title, change] of random.shuffle(Object.entries(CHANGES))) {
    const type = random.pick(graph.keyedTypes);
    await history.askAbout(type.name, random.pick(NUMBERS));
    history.changeData();
    await history.askRecentQueries();

    note(`Next, for ${type.home}: ${title}`);
    const subgraph = subgraphs.find(({ name }) => name === type.home);
    await change({ ...started, subgraph, block: settings.blocks[type.home], random, reload });
    await history.askRecentQueries();
  }
  expect(history.oldAnswers, 'The answers that came from the cache').toBeGreaterThan(5);
});
