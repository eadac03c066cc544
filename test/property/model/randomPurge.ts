// Each purge here is a pair: an item for the invalidation endpoint, and what that has to reach.
import * as purges from './purges.js';

const entityItem = (object, key) => ({ kind: 'entity', type: object.__typename, key });

export const subgraphPurge = (subgraph) => [
  { kind: 'subgraph', subgraph },
  purges.subgraph(subgraph),
];

/** Returns a purge of the topic's object numbered `n`, or a broader one. */
export function randomPurge(graph, random, topic, n) {
  if (topic === 'blocks') {
    const block = graph.blockOf(n);
    return [entityItem(block, { id: `block-${n}` }), purges.object(block)];
  }
  const type = graph.types.get(topic);
  const object = type.object(n);
  const { name: field } = random.pick(graph.fieldsOf('Query').filter((f) => f.topic === topic));
  const broad = [
    [{ kind: 'type', type: topic }, purges.type(graph, topic)],
    [{ kind: 'root_field', field }, purges.rootField(field)],
    subgraphPurge(type.home),
  ];
  const choices = [random.pick(broad)];
  for (const key of type.allKeysOf(n))
    choices.push([entityItem(object, key), purges.object(object)]);
  if (type.cacheTagOf) {
    const item = { kind: 'cache_tag', cache_tag: type.cacheTagOf(n) };
    choices.push([item, purges.cacheTag(object, type.home)]);
  }
  if (type.isMerged) {
    choices.push([entityItem(object, { id: type.formerIdOf(n) }), purges.formerKey(object)]);
  }
  return random.pick(choices);
}
