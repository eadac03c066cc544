// Generates a graph's mutations. Each carries what the purge rules make of its name and arguments:
// `namedBy(args)` lists the objects that the arguments name, and `changesListsOf` is the type that
// it creates or deletes.
import { addText, addValue, valueIn } from './randomGraph.js';

const upperFirst = (name) => name[0].toUpperCase() + name.slice(1);
const lowerFirst = (name) => name[0].toLowerCase() + name.slice(1);
const snakeCase = (name) => lowerFirst(name).replace(/[A-Z]/g, (c) => `_${c.toLowerCase()}`);

const VERBS = {
  create: ['create', 'add', 'insert'],
  update: ['update', 'edit'],
  delete: ['delete', 'delete', 'remove'],
};

const NAMINGS = [
  (verb, type) => verb + type,
  (verb, type) => lowerFirst(type) + upperFirst(verb),
  (verb, type) => `${verb}_${snakeCase(type)}s`,
];

export function addMutations(graph, random, entities) {
  for (const type of graph.keyedTypes) {
    const payload = addPayload(graph, random, type, entities);
    for (const action of Object.keys(VERBS)) addChange(graph, random, type, action, payload);
    // Nothing but the payload tells which object this mutation changes.
    const resolve = (_, { slot }) => ({ __typename: payload, n: slot });
    const sdl = `touch${graph.keyedTypes.indexOf(type)}(slot: Int!): ${payload}`;
    graph.addField('Mutation', sdl, [type.home], resolve, {
      topic: type.name,
      randomArgs: (_, n) => ({ slot: n }),
    });
  }

  addValue(graph, 'Mutation', 'saveSettings', ['catalog'], 'Settings', { topic: 'settings' });
  graph.addType('Quote');
  addText(graph, 'Quote', 'terms', ['stock']);
  addValue(graph, 'Quote', 'cost', ['stock'], 'Money', { isFavoured: true });
  addValue(graph, 'Mutation', 'requestQuote', ['stock'], 'Quote', { topic: 'settings' });

  const here = [random.pick(['catalog', 'stock'])];
  graph.addType('RestockPayload');
  addQueryField(graph, 'RestockPayload', here, { isFavoured: true });
  addValue(graph, 'Mutation', 'restock', here, 'RestockPayload', { topic: 'totals' });
}

function addQueryField(graph, parent, subgraphs, traits) {
  graph.addField(parent, 'query: Query', subgraphs, () => ({ __typename: 'Query' }), traits);
}

/** Adds a payload with the changed object and a bystander of another type, both nullable. */
function addPayload(graph, random, type, entities) {
  const [name, here] = [`${type.name}Payload`, [type.home]];
  const other = random.pick(entities.filter((entity) => entity !== type));
  graph.addType(name, { isPayload: true });
  graph.addField(name, 'ok: Boolean!', here, () => true);
  graph.addField(name, `${lowerFirst(type.name)}: ${type.name}`, here, ({ n }) => type.object(n));
  graph.addField(name, `witness: ${other.name}`, here, () => other.object(1));
  if (random.oneIn(3)) addQueryField(graph, name, here);
  if (type.fields.has('audit')) {
    const resolve = (payload) => valueIn(payload, 'audit', 'Audit');
    graph.addField(name, 'audit: Audit', here, resolve, { selectedIn: [] });
  }
  return name;
}

function addChange(graph, random, type, action, payload) {
  const name = random.deal(`${action} namings`, NAMINGS)(random.pick(VERBS[action]), type.name);
  const results = { object: type.name, payload, flag: 'Boolean' };
  const result = results[random.deal(`${action} results`, Object.keys(results))];
  const { sdl, randomArgs, numberIn } = randomArguments(graph, random, type, action, name);
  const resolve = (_, args) => result === 'Boolean' || { __typename: result, n: numberIn(args) };
  graph.addField('Mutation', `${name}(${sdl}): ${result}`, [type.home], resolve, {
    topic: type.name,
    randomArgs: (_, n) => randomArgs(n),
    namedBy: (args) => (action === 'create' ? [] : [type.object(numberIn(args))]),
    changesListsOf: action === 'update' ? undefined : type.name,
  });
}

/** Chooses how a mutation is told its object: `id:`, `input: {id:}`, `ids:` or `postId:`. */
function randomArguments(graph, random, type, action, mutationName) {
  if (action === 'create') {
    return { sdl: 'slot: Int!', randomArgs: (n) => ({ slot: n }), numberIn: ({ slot }) => slot };
  }
  const numberOf = (key) => type.find(key).n;
  const [field, ...otherFields] = Object.keys(type.keyOf(1));
  const style = random.pick(['key', 'input', ...(otherFields.length ? [] : ['list', 'prefixed'])]);
  if (style === 'key')
    return { sdl: type.keyArguments, randomArgs: type.keyOf, numberIn: numberOf };
  if (style === 'input') {
    const input = `${upperFirst(mutationName)}Input`;
    graph.declare(`input ${input} { ${type.keyArguments} }`, [type.home]);
    return {
      sdl: `input: ${input}!`,
      randomArgs: (n) => ({ input: type.keyOf(n) }),
      numberIn: (args) => numberOf(args.input),
    };
  }
  const scalar = type.keyArguments.split(': ')[1];
  const isList = style === 'list';
  const name = isList ? `${field}s` : lowerFirst(type.name) + upperFirst(field);
  return {
    sdl: `${name}: ${isList ? `[${scalar}]!` : scalar}`,
    randomArgs: (n) => ({ [name]: isList ? [type.keyOf(n)[field]] : type.keyOf(n)[field] }),
    numberIn: (args) => numberOf({ [field]: [args[name]].flat()[0] }),
  };
}
