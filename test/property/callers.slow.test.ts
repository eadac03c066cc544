// Callers who differ in little ask the same queries, under generated ways of signing in. Each must
// get their own answer, and what says nothing of an answer must not cost them a hit.
import { expect } from 'vitest';
import { forEachSeed } from './model/forEachSeed.js';
import { Operation } from './model/Operation.js';
import { SILENT } from './model/personalGraph.js';
import * as purges from './model/purges.js';
import { ROLES, SIGN_INS } from './model/signIns.js';
import { startCallers } from './model/startCallers.js';

const CACHED_TTL = 90;

/** A caller has one value of each trait. A visitor has no user, and `tracker` is an analytics cookie. */
const TRAITS = {
  user: [undefined, ...Object.keys(ROLES)],
  plan: ['free', 'paid'],
  tenant: [undefined, 'north', 'south'],
  tracker: [undefined, 'one', 'two'],
  device: ['phone', 'desktop'],
  experiment: ['a', 'b'],
};

/** Returns a random caller and those who differ from it in one trait, whom a careless key confuses. */
function similarCallers(random, traitsOfInterest) {
  const first = Object.fromEntries(
    Object.entries(TRAITS).map(([trait, values]) => [trait, random.pick(values)]),
  );
  const others = [...new Set(['user', ...traitsOfInterest])].flatMap((trait) =>
    (TRAITS[trait] ?? [])
      .filter((value) => value !== first[trait])
      .map((value) => ({ ...first, [trait]: value })),
  );
  return random.shuffle([first, ...others]);
}

/** Asks for one or two of the fields that `accepts` allows, at the root or of an entity. */
function randomQuery(graph, random, { accepts = () => true, isCached = random.oneIn(4) } = {}) {
  const [parent, before, after] = random.pick([
    ['Query', '', ''],
    ['Doc', 'doc(id: 1) { ', ' }'],
    ['Doc', 'docs { ', ' }'],
  ]);
  const candidates = graph.fieldsOf(parent).filter((field) => field.dependsOn && accepts(field));
  const first = random.deal(`${parent} of ${candidates.length}`, candidates);
  const fields = [...new Set([first, ...random.some(candidates, 0, 1)])];
  const directive = isCached ? `query @cached(ttl: ${CACHED_TTL}) ` : '';
  const text = `${directive}{ ${before}${fields.map(({ name }) => name).join(' ')}${after} }`;
  return { query: new Operation(graph, text), traits: fields.flatMap((field) => field.dependsOn) };
}

/** A CDN gives a public response to every request that agrees in the headers which `Vary` names. */
function expectSafeDownstream(answers, query, { judge }, note) {
  for (const answer of answers) {
    const { vary = '', 'cache-control': control } = answer.headers;
    if (!control.includes('public') || vary.includes('*')) continue;
    const names = vary.toLowerCase().split(/,\s*/);
    for (const { caller, sentHeaders } of answers) {
      if (names.some((name) => sentHeaders[name] !== answer.sentHeaders[name])) continue;
      try {
        judge(answer, query, caller);
      } catch (error) {
        const [from, to] = [answer.caller, caller].map((each) => JSON.stringify(each));
        note(`A CDN gives the answer for ${from}, with "Vary: ${vary}", to ${to}`);
        throw error;
      }
    }
  }
}

async function shareQueries(scene, random, note) {
  const { graph, timeline, ask } = scene;
  for (let round = 0; round < 11; round++) {
    const { query, traits } = randomQuery(graph, random);
    const callers = similarCallers(random, traits);
    const answers = [];
    if (random.oneIn(4)) {
      note('The next requests overlap');
      answers.push(...(await Promise.all(callers.map((caller) => ask(query, caller)))));
    }
    // The second time round, the response memo knows the query.
    for (const caller of [...callers, ...callers]) answers.push(await ask(query, caller));
    expectSafeDownstream(answers, query, scene, note);

    if (!random.oneIn(3)) continue;
    timeline.changeData();
    timeline.wait(random.pick([0, 31, 61]));
    note(`Moment ${timeline.now.moment} begins, and it is ${new Date().toISOString()}`);
  }
}

/** A mutation's private result must not reach others through `write_through`. */
async function editAsStaff({ graph, timeline, ask }, random) {
  const query = new Operation(graph, '{ doc(id: 1) { owner } docs { owner } }');
  const edit = new Operation(graph, 'mutation { editDoc(id: 1) { owner } }');
  const callers = similarCallers(random, []).map((caller) => ({ ...caller, tracker: undefined }));
  for (const editor of callers) {
    await ask(query, editor);
    timeline.changeData();
    await ask(edit, editor, { more: { 'x-staff-key': 'secret' } });
    timeline.recordPurge(purges.object({ __typename: 'Doc', n: 1 }));
    for (const caller of callers) await ask(query, caller);
  }
}

/** A user comes back with a new token, analytics cookie, browser, experiment and referer. */
async function returnAsSameUser({ signIn, graph, gateways, ask }, random) {
  const isStable = (trait) => !['tracker', 'device', 'experiment'].includes(trait);
  const accepts = ({ subgraphs, dependsOn, isNoStore }) =>
    subgraphs[0] !== SILENT &&
    !isNoStore &&
    (signIn.privateId ? dependsOn.every(isStable) : dependsOn.length === 0);
  await gateways.purge({ kind: 'all' });
  for (let round = 0; round < 6; round++) {
    const { query } = randomQuery(graph, random, { accepts, isCached: false });
    const caller = { user: random.pick(Object.keys(ROLES)), tenant: 'north' };
    const instance = gateways.pickInstance();
    await ask(query, { ...caller, tracker: 'one', device: 'phone', experiment: 'a' }, { instance });
    const again = { ...caller, tracker: 'two', device: 'desktop', experiment: 'b' };
    const { calls } = await ask(query, again, { instance });
    expect(calls, `The calls for a repeat of ${query}`).toEqual([]);
  }
}

const SEEDS = Object.keys(SIGN_INS).length;

forEachSeed('every caller gets their own answers', SEEDS, async (random, note) => {
  const scene = await startCallers(random, note);
  await shareQueries(scene, random, note);
  await editAsStaff(scene, random);
  await returnAsSameUser(scene, random);
});
