// This file states the rules of "Mutations" in docs/caching.md from both sides: what a mutation has
// to purge, and what it has to leave. Between the two lies what the gateway may purge to be safe.
import * as purges from './purges.js';

const hasKeyIn = (graph) => (value) => graph.types.get(value.__typename)?.hasKey;

/** Lists the purges that a mutation, made at this moment, owes. */
export function requiredPurges(mutation, at, { addsKeys }) {
  const { graph } = mutation;
  const [call] = mutation.readsAt(at, (field) => field.parent === 'Mutation');
  const [subgraph] = call.field.subgraphs;
  // Only what the mutation's own subgraph returns is its result. The rest is read like a query.
  const isInResult = (field) =>
    field.parent !== 'Query' && !field.isJoined && field.subgraphs.includes(subgraph);
  const returned = mutation.readsAt(at, isInResult).flatMap(({ held }) => held);
  const unselected = addsKeys(subgraph) ? objectsInPayload(graph, call, at) : [];
  const named = call.field.namedBy?.(call.args) ?? [];
  const hasKey = hasKeyIn(graph);

  const refetchedTotals = mutation.readsAt(at).filter(({ field }) => field.topic === 'totals');
  const { changesListsOf } = call.field;
  return [
    ...[...returned, ...unselected, ...named].filter(hasKey).map(purges.object),
    ...returned
      .filter((object) => !hasKey(object))
      .map(({ __typename }) => purges.rootFieldsReturning(graph, __typename)),
    ...(changesListsOf ? [purges.lists(graph, changesListsOf)] : []),
    ...refetchedTotals.map(({ field }) => purges.rootField(field.name)),
  ];
}

/** Tells whether the rules promise that a mutation leaves all the entries of a query in place. */
export function isUnrelated(mutation, mutatedAt, query, cachedAt) {
  const { graph } = mutation;
  const changes = mutation.readsAt(mutatedAt);
  const [call] = changes;
  // Root fields below a mutation replace entries, and a selected `key` may count as an identity.
  if (changes.some(({ field }) => field.parent === 'Query' || field.name === 'key')) return false;

  const touched = [
    ...changes.flatMap(({ held }) => held),
    ...objectsInPayload(graph, call, mutatedAt),
    ...(call.field.namedBy?.(call.args) ?? []),
  ];
  const possible = touched.filter(hasKeyIn(graph)).map((object) => {
    const { name, style } = graph.types.get(object.__typename);
    // An entry may lack a nested key or one key of several, and then it goes with the whole type.
    const isTracked = style !== 'nested' && style !== 'multiple';
    return isTracked ? purges.object(object) : purges.type(graph, name);
  });
  for (const name of keylessTypesBelow(graph, call.field)) {
    possible.push(purges.rootFieldsReturning(graph, name));
  }
  const { changesListsOf } = call.field;
  const mayList = ({ field, value }) =>
    !(field.isChosenByKey && value) &&
    [...typesWithin(graph, field), ...(field.listOf ?? [])].includes(changesListsOf);
  return !query
    .readsAt(cachedAt)
    .some((read) => mayList(read) || possible.some(({ reaches }) => reaches(read)));
}

function objectsInPayload(graph, { held: [result] }, at) {
  if (!graph.types.get(result?.__typename)?.isPayload) return [];
  return graph
    .fieldsOf(result.__typename)
    .map((field) => field.resolve(result, {}, at))
    .filter(hasKeyIn(graph));
}

/** Lists the keyless types that a result could hold, since a purge ignores what was selected. */
function keylessTypesBelow(graph, field) {
  const names = new Set(graph.returnTypesOf(field));
  for (const name of names) {
    const fields = name === 'Query' ? [] : graph.fieldsOf(name);
    for (const inner of fields.flatMap((each) => graph.returnTypesOf(each))) names.add(inner);
  }
  return [...names].filter((name) => !graph.types.get(name).hasKey);
}

/** Lists the types that a field returns, looking through connections, edges and pages. */
function typesWithin(graph, field) {
  return graph.returnTypesOf(field).flatMap((name) => {
    if (!graph.types.get(name).isWrapper) return [name];
    return graph.fieldsOf(name).flatMap((inner) => typesWithin(graph, inner));
  });
}
