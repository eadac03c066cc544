// Arguments reach a subgraph as the client gave them, and values and errors come back as the
// subgraph sent them, whether the cache is cold or warm.
import { GraphQLError } from 'graphql';
import { expect } from 'vitest';
import { exactNumber, printLiteral, readLiterals } from './model/exactJson.js';
import { forEachSeed } from './model/forEachSeed.js';
import { Graph } from './model/Graph.js';
import { serveGraph } from './model/serveGraph.js';
import { startGateways, STORES } from './model/startGateways.js';
import { Timeline } from './model/Timeline.js';

/** Neighbours here round to one JavaScript number, so a rounded cache key would confuse them. */
const INTEGERS = [
  '7',
  '9007199254740992',
  '9007199254740993',
  '-9223372036854775807',
  '-9223372036854775808',
];
const DECIMALS = [
  '0.5',
  '0.10000000000000000001',
  '0.10000000000000000002',
  '12345678901234567890.25',
];

const SCALAR_VALUES = {
  Boolean: (random) => random.oneIn(2),
  String: (random) => random.pick(['plain', '9007199254740993', 'a "quote"']),
  Long: (random) => exactNumber(random.pick(INTEGERS)),
  JSON: (random) => {
    const number = () => exactNumber(random.pick([...INTEGERS, ...DECIMALS]));
    return random.pick([{}, number(), [number()], { above: number(), tags: ['a', { b: null }] }]);
  },
};

/** Generates input types, and fields that answer with the arguments that they were sent. */
function echoGraph(random) {
  const graph = new Graph(['front', 'back']);
  const inputs = new Map();

  function randomValue(type) {
    if (type.startsWith('[')) return [randomValue(type.slice(1, -1))];
    return inputs.has(type) ? randomFields(inputs.get(type)) : SCALAR_VALUES[type](random);
  }
  function randomFields(definitions) {
    const given = definitions
      .filter(() => random.oneIn(2))
      .map(({ name, type, sdl }) => [name, random.oneIn(8) ? null : randomValue(type), sdl]);
    // A value that is given as its default shares an entry with one that is left out.
    return Object.fromEntries(
      given.filter(([, value, sdl]) => !sdl.endsWith(` = ${printLiteral(value)}`)),
    );
  }
  function randomDefinitions(prefix) {
    const types = [...Object.keys(SCALAR_VALUES), '[Long]', ...inputs.keys()];
    return types.map((type, index) => {
      const name = prefix + index;
      const byDefault = random.oneIn(3) ? '' : ` = ${printLiteral(randomValue(type))}`;
      return { name, type, sdl: `${name}: ${type}${byDefault}` };
    });
  }
  const print = (definitions) => definitions.map(({ sdl }) => sdl).join(', ');

  for (const name of ['Range', 'Filter']) {
    inputs.set(name, randomDefinitions(name.toLowerCase()));
    graph.declare(`input ${name} { ${print(inputs.get(name))} }`, graph.subgraphs);
  }
  const parameters = randomDefinitions('arg');
  const echo = (_, __, ___, { context, info }) =>
    readLiterals(info.fieldNodes[0].arguments, context.sentVariables);

  const key = '@key(fields: "id")';
  const item = { __typename: 'Item' };
  graph.addType('Item', { directives: { front: key, back: key }, find: () => ({ ...item }) });
  graph.addField('Item', 'id: ID!', graph.subgraphs, () => '1');
  graph.addField('Item', 'label(at: Int): Int', ['front'], (_, { at }) => at);
  graph.addField('Item', 'next(at: Int): Item', ['front'], () => item);
  graph.addField('Query', 'item(at: Int): Item', ['front'], () => item);
  for (const [parent, subgraph] of [
    ['Query', 'front'],
    ['Mutation', 'front'],
    ['Item', 'back'],
  ]) {
    graph.addField(parent, `echo(${print(parameters)}): JSON`, [subgraph], echo);
    graph.addField(parent, 'fail(errors: JSON): Int', [subgraph], fail);
  }
  return { graph, parameters, randomFields };
}

function fail(_, { errors }, __, { context, info }) {
  const path = [];
  for (let step = info.path; step; step = step.prev) path.unshift(step.key);
  for (const { message, extensions } of errors) {
    context.extraErrors.push(new GraphQLError(message, { path, extensions }));
  }
  return null;
}

/** Each puts a field in one of the places from which a subgraph can be asked for it. */
const PLACES = [
  { write: (head, field) => `query${head} { ${field} }`, path: [] },
  { write: (head, field) => `query${head} { item { ${field} } }`, path: ['item'] },
  { write: (head, field) => `mutation${head} { ${field} }`, path: [] },
];

/** Writes each argument as a literal, as a variable or as a variable's default. */
function writeCall(random, place, parameters, given) {
  const [definitions, variables] = [[], {}];
  const args = Object.entries(given).map(([name, value]) => {
    const style = random.pick(['literal', 'variable', 'default']);
    if (style === 'literal') return `${name}: ${printLiteral(value)}`;
    const { type } = parameters.find((parameter) => parameter.name === name);
    definitions.push(`$${name}: ${type}${style === 'default' ? ` = ${printLiteral(value)}` : ''}`);
    if (style === 'variable') variables[name] = value;
    return `${name}: $${name}`;
  });
  const inBrackets = (items) => (items.length > 0 ? `(${items.join(', ')})` : '');
  return { query: place.write(inBrackets(definitions), `echo${inBrackets(args)}`), variables };
}

async function start(random, note) {
  const generated = echoGraph(random);
  const headersOf = () => ({ 'cache-control': 'public, max-age=60' });
  const served = await serveGraph(generated.graph, new Timeline(), { headersOf });
  const config = { supergraph: { introspection: true }, response_cache: { enabled: true } };
  const store = random.bySeed(STORES);
  return { ...generated, gateways: await startGateways({ store, served, config, random, note }) };
}

forEachSeed('arguments and values keep their form', 2, async (random, note) => {
  const { gateways, parameters, randomFields } = await start(random, note);
  const introspection = '{ __type(name: "Filter") { inputFields { defaultValue } } }';
  expect((await gateways.send({ query: introspection })).body.errors).toBeUndefined();

  for (let count = 0; count < 30; count++) {
    const place = random.pick(PLACES);
    const given = randomFields(random.some(parameters, 1, parameters.length));
    const call = writeCall(random, place, parameters, given);
    const data = place.path.reduce((inner, name) => ({ [name]: inner }), { echo: given });
    note(`Ask ${call.query} with ${JSON.stringify(call.variables)}`);
    expect((await gateways.send(call)).body).toEqual({ data });
    if (call.query.startsWith('mutation')) continue;
    const repeat = await gateways.send(call);
    expect(repeat.body).toEqual({ data });
    expect(repeat.calls, 'The calls for a repeat').toEqual([]);
  }
});

forEachSeed('errors that differ in anything all arrive', 1, async (random, note) => {
  const { gateways } = await start(random, note);
  const errors = ['Too short', 'Taken'].flatMap((message) =>
    INTEGERS.slice(0, 3).map((limit) => ({ message, extensions: { limit: exactNumber(limit) } })),
  );
  for (let count = 0; count < 12; count++) {
    const place = random.pick(PLACES);
    const sent = random.some(errors, 1, 4);
    const query = place.write('', `fail(errors: ${printLiteral(sent)})`);
    note(`Ask ${query}`);
    const { body } = await gateways.send({ query });
    expect(body.errors).toMatchObject(
      sent.map((error) => ({ ...error, path: [...place.path, 'fail'] })),
    );
  }
});

forEachSeed(
  "a subgraph's operation is not much larger than the client's",
  1,
  async (random, note) => {
    const { gateways } = await start(random, note);
    const aliased = (count, name, below = '') =>
      Array.from({ length: count }, (_, index) => `a${index}: ${name}(at: ${index}) ${below}`).join(
        ' ',
      );
    for (let count = 0; count < 3; count++) {
      const levels = 2 + random.below(2);
      const fragments = Array.from({ length: levels }, (_, level) => {
        const field = level === levels - 1 ? ['label'] : ['next', `{ ...Level${level + 1} }`];
        return `fragment Level${level} on Item { ${aliased(5 + random.below(4), ...field)} }`;
      });
      const query = [`{ ${aliased(4, 'item', '{ ...Level0 }')} }`, ...fragments].join(' ');
      note(`Ask ${query}`);
      const { body, calls } = await gateways.send({ query });
      expect(body.errors).toBeUndefined();
      for (const call of calls) expect(call.query.length).toBeLessThan(4 * query.length);
    }
  },
);
