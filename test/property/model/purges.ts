// These functions say which reads each kind of purge must reach. A read is one field of one
// object: `{ object, field, args, value, held }`, where `held` lists the objects in the value.

export const isSameObject = (a, b) => a.__typename === b.__typename && a.n === b.n;

const isOnlyIn = (subgraph, { field }) => field.subgraphs.every((name) => name === subgraph);

export const everything = (description = 'everything') => ({ description, reaches: () => true });

export const subgraph = (name) => ({
  description: `the subgraph ${name}`,
  reaches: (read) => isOnlyIn(name, read),
});

export const rootField = (name) => ({
  description: `the root field ${name}`,
  reaches: ({ field }) => field.parent === 'Query' && field.name === name,
});

export const type = (graph, name) => ({
  description: `the type ${name}`,
  reaches: ({ field }) => field.parent === name || graph.returnTypesOf(field).includes(name),
});

export const object = (purged) => ({
  description: `${purged.__typename} ${purged.n}`,
  reaches: (read) => [read.object, ...read.held].some((each) => isSameObject(each, purged)),
});

/** An object's former key reaches what was fetched under that key. */
export const formerKey = (purged) => ({
  description: `${purged.__typename} ${purged.n} by its former key`,
  reaches: (read) => read.object.formerId !== undefined && isSameObject(read.object, purged),
});

/** A type's `@cacheTag` reaches the entries of the subgraph that declares it. */
export const cacheTag = (purged, subgraphName) => ({
  description: `the tag of ${purged.__typename} ${purged.n}`,
  reaches: (read) => isOnlyIn(subgraphName, read) && object(purged).reaches(read),
});

/** The level `list` reaches the fields that are marked `listOf` the type, and its nulls. */
export const lists = (graph, name) => ({
  description: `the lists of ${name}`,
  reaches: ({ field, value }) =>
    field.listOf?.includes(name) || (value === null && graph.returnTypesOf(field).includes(name)),
});

export const rootFieldsReturning = (graph, name) => ({
  description: `the root fields that return ${name}`,
  reaches: ({ field }) => field.parent === 'Query' && graph.returnTypesOf(field).includes(name),
});
