// Generates the types and queries of a graph over two subgraphs, and sometimes a small third one.
//
// Fields carry traits for the rest of the model. `topic` groups the root fields and mutations that
// concern the same data, `listOf` names the types whose creation or deletion the field must show,
// and `isJoined` marks a list or object that two subgraphs each supply a part of.
import { isDeepStrictEqual } from 'node:util';
import { digitsOf, exactNumber } from './exactJson.js';
import { Graph } from './Graph.js';
import { KEY_STYLES } from './keyStyles.js';
import { Random } from './Random.js';
import { addMutations } from './randomMutations.js';

export const NUMBERS = [1, 2, 3, 4];

const BOTH = ['catalog', 'stock'];
const ENTITY_NAMES = ['Post', 'Product', 'User', 'Order', 'LineItem'];

/** Chooses the features that a graph has or lacks as a whole. */
export function randomFeatures(random) {
  const [first, second] = random.shuffle(['compound', 'nested', 'multiple']);
  return {
    keyStyles: [random.bySeed(['long', 'plain', 'plain']), first, random.pick([second, 'plain'])],
    hasLongValues: random.oneIn(2),
    implementations: random.oneIn(5) ? 2 : 20,
    quirk: random.bySeed(['none', 'merged objects', 'a failing key', 'merged objects']),
  };
}

export function randomGraph(random, features) {
  const hasArchive = features.quirk === 'merged objects';
  const graph = new Graph(hasArchive ? [...BOTH, 'archive'] : BOTH);
  graph.keyFields = {};
  addValueTypes(graph);

  const entities = random
    .some(ENTITY_NAMES, 3, 3)
    .map((name, index) => addKeyedType(graph, name, features.keyStyles[index], BOTH[index % 2]));
  const reviewStyle = random.pick(['implicit', 'implicit', 'configured']);
  const review = addKeyedType(graph, 'Review', reviewStyle, random.pick(BOTH));
  graph.keyedTypes = [...entities, review];

  for (const type of graph.keyedTypes) addPages(graph, random, type, entities);
  for (const type of graph.keyedTypes) addRootFields(graph, random, type);
  for (const type of entities) addEntityFields(graph, random, type, features);
  addLink(graph, review.name, 'subject', [review.home], random.pick(entities));
  addAbstractTypes(graph, random, entities, features.implementations);
  addJoinedFields(graph, random, entities);
  if (hasArchive) addMergedObjects(graph, entities[0]);
  if (features.quirk === 'a failing key') addFailingKey(graph, random, entities[0]);
  addMutations(graph, random, entities);
  return graph;
}

const lowerFirst = (name) => name[0].toLowerCase() + name.slice(1);
const labelOf = ({ label, __typename, n = '' }) => label ?? `${__typename}${n}`;

/** Returns an object with no key, which is told from others by the field that holds it. */
export function valueIn(holder, fieldName, __typename, more) {
  return { __typename, label: `${labelOf(holder)}.${fieldName}`, ...more };
}

/** Returns the objects that a list holds in this layout. About one in five is left out. */
function membersOf(type, listName, { layout }) {
  const random = new Random(`${listName} ${layout}`);
  return random.shuffle(NUMBERS.filter(() => !random.oneIn(5))).map(type.object);
}

/** Adds a text that spells out its object, its moment and what its subgraph saw of the request. */
export function addText(graph, parent, name, subgraphs, traits) {
  const resolve = (object, _, { moment, viewer }) => {
    const suffix = viewer && subgraphs.length === 1 ? ` from ${viewer}` : '';
    return `${labelOf(object)}.${name} at ${moment}${suffix}`;
  };
  graph.addField(parent, `${name}: String`, subgraphs, resolve, traits);
}

function addLink(graph, parent, name, subgraphs, target, traits) {
  const resolve = (object, _, { layout }) => {
    const n = new Random(`${labelOf(object)}.${name} ${layout}`).pick([...NUMBERS, null]);
    return n && target.object(n);
  };
  graph.addField(parent, `${name}: ${target.name}`, subgraphs, resolve, traits);
}

function addList(graph, parent, name, subgraphs, target, traits) {
  const resolve = (object, _, at) => membersOf(target, `${labelOf(object)}.${name}`, at);
  const sdl = `${name}: [${target.name}!]!`;
  graph.addField(parent, sdl, subgraphs, resolve, { listOf: [target.name], ...traits });
}

export function addValue(graph, parent, name, subgraphs, typeName, traits) {
  const resolve = (object) => valueIn(object, name, typeName);
  graph.addField(parent, `${name}: ${typeName}`, subgraphs, resolve, { isValue: true, ...traits });
}

function addValueTypes(graph) {
  graph.addType('Money');
  for (const name of ['amount', 'currency']) addText(graph, 'Money', name, BOTH);

  // The `key` of an attribute is the same in every entity, so it identifies nothing.
  graph.addType('Attribute');
  graph.addField('Attribute', 'key: String!', BOTH, ({ key }) => key, { isRare: true });
  addText(graph, 'Attribute', 'value', BOTH);

  graph.addType('PageInfo');
  addText(graph, 'PageInfo', 'endCursor', BOTH);

  graph.addType('Settings');
  for (const name of ['theme', 'motto']) addText(graph, 'Settings', name, ['catalog']);
  addValue(graph, 'Settings', 'minimum', ['catalog'], 'Money');
  addValue(graph, 'Query', 'settings', ['catalog'], 'Settings', { topic: 'settings' });
  addValue(graph, 'Query', 'postage', ['stock'], 'Money', { topic: 'settings' });

  for (const name of BOTH) {
    const traits = { topic: 'totals', isFavoured: true };
    graph.addField('Query', `${name}Total: Int`, [name], (_, __, { moment }) => moment, traits);
  }
}

function addKeyedType(graph, name, style, home) {
  const { keys, fields } = KEY_STYLES[style](name.toLowerCase());
  const away = BOTH.find((other) => other !== home);
  const keyFields = Object.entries(fields).map(([sdl, valueOf]) => {
    return { sdl, name: sdl.split(':')[0], valueOf };
  });
  const keyOf = (n, chosen) => Object.fromEntries(chosen.map((f) => [f.name, f.valueOf(n)]));
  const firstKey = style === 'multiple' ? keyFields.slice(0, 1) : keyFields;
  const object = (n) => ({ __typename: name, n });

  const type = graph.addType(name, {
    hasKey: true,
    style,
    home,
    away,
    object,
    /** Arguments name an object by this key. */
    keyOf: (n) => keyOf(n, firstKey),
    keyArguments: firstKey.map(({ sdl }) => sdl.replace('Org!', 'OrgKey!')).join(', '),
    /** Any of these keys names the object in a purge. */
    allKeysOf: (n) =>
      (style === 'multiple' ? keyFields.map((f) => [f]) : [keyFields]).map((key) => keyOf(n, key)),
    formerIdOf: (n) =>
      style === 'long' ? exactNumber(9007199254740992n + BigInt(n)) : `merged-${n}`,
    find(given) {
      const sent = keyFields.filter((field) => field.name in given);
      const key = JSON.parse(
        JSON.stringify(
          given,
          sent.map((field) => field.name),
        ),
      );
      const n = NUMBERS.find(
        (n) => isDeepStrictEqual(keyOf(n, sent), key) || given.id === type.formerIdOf(n),
      );
      return n ? object(n) : null;
    },
  });

  if (keys.length > 0) {
    const printKey = (fields) => `@key(fields: "${fields}")`;
    type.directives = { [home]: keys.map(printKey).join(' '), [away]: printKey(keys.at(-1)) };
  }
  if (style === 'plain' || style === 'long') {
    type.directives[home] += ` @cacheTag(format: "${name}:{$key.id}")`;
    type.cacheTagOf = (n) => `${name}:${digitsOf(type.keyOf(n).id)}`;
  }
  if (style === 'configured') graph.keyFields[name] = ['slug'];
  if (style === 'nested') {
    graph.declare('input OrgKey { id: ID! }', BOTH);
    graph.addType('Org', { hasKey: true });
    graph.addField('Org', 'id: ID!', BOTH, ({ n }) => `org-${n}`);
  }

  for (const { sdl, name: fieldName, valueOf } of keyFields) {
    const isShared = keys.at(-1)?.split(' ').includes(fieldName);
    const resolve = ({ n, formerId }) =>
      fieldName === 'org' ? { __typename: 'Org', n: n % 2 } : (formerId ?? valueOf(n));
    graph.addField(name, sdl, isShared ? BOTH : [home], resolve);
  }
  addText(graph, name, 'title', [home], { isFavoured: true });
  addText(graph, name, 'body', [home]);
  return type;
}

/** Adds a Relay connection of the type, or a plain page with a total. */
function addPages(graph, random, type, entities) {
  const style = random.deal('pages', ['edges', 'edges with more', 'edges with ids', 'page']);
  const [name, edge] = [type.name + (style === 'page' ? 'Page' : 'Connection'), `${type.name}Edge`];
  const here = [type.home];
  const nodesOf = ({ label, first, skip }, _, at) =>
    membersOf(type, label, at).slice(skip, skip + first);

  graph.addType(name, { isWrapper: true });
  graph.addField(name, 'totalCount: Int!', here, (_, __, { moment }) => 100 + moment);
  type.addPagedField = (parent, fieldName, traits) =>
    graph.addField(
      parent,
      `${fieldName}(first: Int!, skip: Int = 0): ${name}!`,
      here,
      (object, args) => valueIn(object, fieldName, name, args),
      {
        listOf: [type.name],
        randomArgs: (random) => random.pick([{ first: 2 }, { first: 2, skip: 2 }]),
        ...traits,
      },
    );
  if (style === 'page') return void graph.addField(name, `items: [${type.name}!]!`, here, nodesOf);

  const edgesOf = (connection, _, at) =>
    nodesOf(connection, _, at).map((node) => {
      const n = `${connection.label}.${node.n}`;
      return { __typename: edge, n, label: n, node };
    });
  graph.addField(name, `edges: [${edge}!]!`, here, edgesOf);
  addValue(graph, name, 'pageInfo', here, 'PageInfo');
  graph.addType(edge, { isWrapper: true, hasKey: style === 'edges with ids' });
  graph.addField(edge, `node: ${type.name}!`, here, ({ node }) => node, { isFavoured: true });
  addText(graph, edge, 'cursor', here);
  if (style === 'edges with ids') graph.addField(edge, 'id: ID!', here, ({ n }) => n);
  if (style === 'edges with more') addLink(graph, edge, 'addedBy', here, random.pick(entities));
}

function addRootFields(graph, random, type) {
  const [name, here, topic] = [lowerFirst(type.name), [type.home], type.name];
  const byKey = (_, args, { layout }) => {
    const found = type.find(args);
    return found && new Random(`${labelOf(found)} exists ${layout}`).oneIn(6) ? null : found;
  };
  graph.addField('Query', `${name}(${type.keyArguments}): ${type.name}`, here, byKey, {
    topic,
    isChosenByKey: true,
    randomArgs: (_, n) => type.keyOf(n),
  });
  addList(graph, 'Query', `${name}s`, here, type, { topic });
  addLink(graph, 'Query', `latest${type.name}`, here, type, { topic, listOf: [type.name] });
  const countOf = (_, __, { moment }) => 100 + moment;
  graph.addField('Query', `${name}Count: Int!`, here, countOf, { topic, listOf: [type.name] });
  type.addPagedField('Query', `paged${type.name}s`, { topic });
}

function addEntityFields(graph, random, { name, home, away }, { hasLongValues }) {
  const anywhere = () => [random.pick(BOTH)];
  addText(graph, name, 'note', [away], { isFavoured: true });
  addValue(graph, name, 'price', anywhere(), 'Money');
  const attributesOf = (object) =>
    ['colour', 'size'].map((key) => valueIn(object, key, 'Attribute', { key }));
  graph.addField(name, 'attributes: [Attribute!]!', [home], attributesOf, { isValue: true });
  if (hasLongValues) {
    const serialOf = ({ n }, _, { moment }) =>
      exactNumber(9007199254740993n + BigInt(moment * 10 + n));
    graph.addField(name, 'serial: Long', anywhere(), serialOf);
  }

  const [linked, listed, paged] = random.shuffle(graph.keyedTypes);
  const placeFor = (target) => (target.directives ? anywhere() : [target.home]);
  addLink(graph, name, `main${linked.name}`, placeFor(linked), linked);
  addList(graph, name, `${lowerFirst(listed.name)}s`, placeFor(listed), listed);
  paged.addPagedField(name, `paged${paged.name}s`);
}

function addAbstractTypes(graph, random, entities, implementations) {
  const here = [random.pick(BOTH)];
  graph.declare('interface Block { id: ID!  text: String }', here);
  const blocks = Array.from({ length: implementations }, (_, index) => {
    const name = `Block${index}`;
    graph.addType(name, { hasKey: true, implements: 'Block' });
    graph.addField(name, 'id: ID!', here, ({ n }) => `block-${n}`);
    addText(graph, name, 'text', here);
    return name;
  });
  const block = { name: 'Block', object: (n) => ({ __typename: blocks[n % blocks.length], n }) };
  graph.blockOf = block.object;
  addList(graph, 'Query', 'blocks', here, block, { topic: 'blocks' });
  addLink(graph, entities[0].name, 'banner', here, block);

  const names = entities.map(({ name }) => name);
  graph.declare(`union Result = ${names.join(' | ')}`, here);
  const result = { name: 'Result', object: (n) => entities[n % entities.length].object(n) };
  addList(graph, 'Query', 'search', here, result, { topic: random.pick(names), listOf: names });
}

/** Adds fields that both subgraphs resolve, though each has only some of the fields below them. */
function addJoinedFields(graph, random, entities) {
  const traits = { topic: 'joins', isJoined: true };
  addList(graph, 'Query', 'best', BOTH, random.pick(entities), traits);
  const featured = random.pick(entities);
  addLink(graph, 'Query', 'featured', BOTH, featured, { ...traits, listOf: [featured.name] });

  graph.addType('Box');
  addText(graph, 'Box', 'width', ['catalog'], { isFavoured: true });
  addText(graph, 'Box', 'depth', ['stock'], { isFavoured: true });
  const box = { name: 'Box', object: (n) => ({ __typename: 'Box', n }) };
  addList(graph, 'Query', 'boxes', BOTH, box, traits);
  addLink(graph, random.pick(entities).name, 'box', BOTH, box, { isJoined: true });
}

/** Adds a subgraph that still refers to some objects by the ids that they had before a merge. */
function addMergedObjects(graph, type) {
  type.isMerged = true;
  type.directives.archive = '@key(fields: "id", resolvable: false)';
  type.fields.get('id').subgraphs = graph.subgraphs;
  const bookmarks = NUMBERS.map((n) => ({
    ...type.object(n),
    ...(n % 2 === 1 && { formerId: type.formerIdOf(n) }),
  }));
  const sdl = `bookmarks: [${type.name}]`;
  graph.addField('Query', sdl, ['archive'], () => bookmarks, { topic: type.name });
}

/** Adds a type whose `id` always fails. No client selects it, so no client may notice. */
function addFailingKey(graph, random, holder) {
  const here = [holder.home];
  const fail = () => {
    throw new Error('The id of an audit is not for clients.');
  };
  graph.addType('Audit');
  graph.addField('Audit', `id: ${random.pick(['ID', 'ID!'])}`, here, fail, { selectedIn: [] });
  addText(graph, 'Audit', 'remark', here);
  // A mutation cannot be sent twice, so the documentation lets a failing key null its object there.
  addValue(graph, holder.name, 'audit', here, 'Audit', { selectedIn: ['query'], isFavoured: true });
}
