import { expect } from 'vitest';
import { expectLawful } from './law.js';
import { requiredPurges } from './mutationPurges.js';
import { NUMBERS } from './randomGraph.js';
import { randomOperation } from './randomOperation.js';
import { randomPurge, subgraphPurge } from './randomPurge.js';

/** This many of the latest queries are asked again after each round. */
const RECENT_QUERIES = 6;

/** Plays the steps of a random history on a generated graph, and judges every answer by the law. */
export class History {
  /** This counts the answers that show an earlier moment, which only a cache can give. */
  oldAnswers = 0;
  #queries = [];

  constructor({ graph, timeline, settings, gateways, viewerOf = () => undefined, random, note }) {
    Object.assign(this, { graph, timeline, settings, gateways, viewerOf, random, note });
  }

  /** Each round caches some data, does something to it, and reads it again. */
  async play(rounds) {
    const { random } = this;
    const kinds = ['mutation', 'mutation', 'mutation', 'mutation', 'purge', 'ageing', 'join'];
    const play = {
      mutation: (n) => this.#playMutation(n),
      purge: (n) => this.#playPurge(n),
      ageing: (n) => this.#playAgeing(n),
      join: (n) => this.#playJoin(n),
    };
    for (let round = 0; round < rounds; round++) {
      await play[random.deal('rounds', kinds)](random.pick(NUMBERS));
      await this.askRecentQueries();
    }
  }

  async #playMutation(n) {
    const field = this.random.deal('mutations', this.graph.fieldsOf('Mutation'));
    await this.askAbout(field.topic, n);
    await this.mutate(this.newMutation(field, n));
  }

  async #playPurge(n) {
    const { name } = this.random.pick(this.graph.keyedTypes);
    const topic = this.random.deal('purges a block', [true, false, false]) ? 'blocks' : name;
    await this.askAbout(topic, n);
    this.changeData();
    await this.#purge(randomPurge(this.graph, this.random, topic, n));
  }

  /** The data grows old in its entries, and then older in a response that `@cached` keeps. */
  async #playAgeing(n) {
    const queries = await this.askAbout(this.random.pick(this.graph.keyedTypes).name, n);
    const seconds = this.random.pick([14, 29, 59]);
    this.changeData();
    this.wait(seconds);
    for (const query of queries) await this.ask(this.#add(query.cachedFor(seconds + 5)));
    this.wait(seconds);
  }

  /** New queries find one subgraph's part of a list in the cache, and fetch the other's. */
  async #playJoin(n) {
    await this.askAbout('joins', n);
    this.changeData();
    if (this.random.oneIn(2))
      await this.#purge(subgraphPurge(this.random.pick(['catalog', 'stock'])));
    await this.askAbout('joins', n);
  }

  /** Asks new queries on a topic, and repeats one of them. */
  async askAbout(topic, n) {
    const queries = [0, 1, 2].map(() => this.newQueryAbout(topic, n));
    for (const query of queries) await this.ask(query);
    await this.repeat(this.random.pick(queries));
    return queries;
  }

  newQueryAbout(topic, n) {
    const { graph, random } = this;
    const onTopic = graph.fieldsOf('Query').filter((field) => field.topic === topic);
    const fields = new Set([random.deal(`fields of ${topic}`, onTopic)]);
    if (random.oneIn(5)) fields.add(random.pick(graph.fieldsOf('Query')));
    return this.newQuery([...fields], { n, depth: random.pick([1, 1, 2]) });
  }

  newQuery(rootFields, options) {
    const { graph, random } = this;
    const query = randomOperation(graph, random, rootFields, options);
    return this.#add(random.oneIn(6) ? query.cachedFor(random.pick([20, 90])) : query);
  }

  #add(query) {
    query.label = `Q${this.#queries.push(query)}`;
    this.note(`${query.label} is ${query}`);
    return query;
  }

  newMutation(field, n) {
    return randomOperation(this.graph, this.random, [field], {
      n,
      depth: this.random.pick([1, 2]),
    });
  }

  async ask(query, instance = this.gateways.pickInstance()) {
    const answer = await this.gateways.send(query, { instance });
    this.note(`  Ask ${query.label} on instance ${instance}: ${describeCalls(answer)}`);
    this.#judge(answer, query);
    const moments = JSON.stringify(answer.body).match(/(?<= at )\d+/g) ?? [];
    if (moments.some((moment) => moment < this.timeline.now.moment)) this.oldAnswers++;
    return answer;
  }

  /** Asks often enough for the response memo to answer, and expects the last time to be a hit. */
  async repeat(query) {
    const instance = this.gateways.pickInstance();
    await this.ask(query, instance);
    await this.ask(query, instance);
    const { calls } = await this.ask(query, instance);
    if (await this.mustHit(query)) {
      expect(calls, `The calls for a repeat of ${query}`).toEqual([]);
    }
  }

  /** Parts that two subgraphs supply may have to be fetched anew to be joined. */
  mustHit(query) {
    const isCaching = this.graph.subgraphs.every(this.settings.isCaching);
    return isCaching && !query.selects((field) => field.isJoined);
  }

  /** Asks all at once or in turn, since requests that overlap share their fetches. */
  async askRecentQueries() {
    const { random } = this;
    const queries = random.shuffle(this.#queries.slice(-RECENT_QUERIES));
    if (random.oneIn(4)) {
      this.note('These requests overlap:');
      await Promise.all(queries.map((query) => this.ask(query)));
    } else {
      for (const query of queries) await this.ask(query);
    }
  }

  changeData(movesObjects = !this.random.oneIn(3)) {
    this.timeline.changeData({ movesObjects });
    this.note(`Moment ${this.timeline.now.moment} begins: all the data changes`);
  }

  wait(seconds) {
    this.note(`Wait for ${seconds} seconds`);
    this.timeline.wait(seconds);
  }

  async mutate(mutation) {
    const { timeline, gateways } = this;
    this.changeData(true);
    const instance = gateways.pickInstance();
    const answer = await gateways.send(mutation, { instance });
    this.note(`Send ${mutation} to instance ${instance}: ${describeCalls(answer)}`);
    for (const purge of requiredPurges(mutation, timeline.now, this.settings)) {
      timeline.recordPurge(purge);
    }
    this.#judge(answer, mutation);
    const sent = answer.calls.filter(({ query }) => query.startsWith('mutation'));
    expect(sent, 'The mutations that the subgraphs got').toHaveLength(1);
  }

  async #purge([item, purge]) {
    await this.gateways.purge(item);
    this.timeline.recordPurge(purge);
  }

  #judge(answer, operation) {
    expectLawful(answer, operation, {
      timeline: this.timeline,
      lifetimeOf: (field) => this.settings.lifetimeOf(field, operation.cachedTtl),
      viewerOf: (field) => this.viewerOf(field.subgraphs[0]),
    });
  }
}

function describeCalls({ calls }) {
  return calls.length > 0 ? `called ${calls.map(({ subgraph }) => subgraph).join(', ')}` : 'a hit';
}
