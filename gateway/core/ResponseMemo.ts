import { LRUCache } from 'lru-cache';
import type { Parts } from '../cache/Parts.js';
import type { Audiences } from '../cache/policy/Audiences.js';
import type { Scope } from '../cache/policy/Scope.js';
import type { LookupFacts } from '../events/EventMap.js';
import type { Events } from '../events/Events.js';
import type { Executable } from '../execution/Executable.js';
import type { Residence, Store } from '../store/Store.js';
import type { Stores } from '../store/Stores.js';
import type { Answer } from './Answer.js';
import type { PipelineOptions } from './Pipeline.js';
import { Sightings } from './Sightings.js';
import type { Task } from './Task.js';

/** What is known of one executable's responses. */
interface Recipe {
  readonly id: number;
  /** Every scope that a part has had. It only grows, so a key of one length has one meaning. */
  readonly scopes: Scope[];
}

/** A request as the memo sees it, before anything is known of its caller. */
export interface Place {
  readonly recipe: Recipe;
  readonly name: string;
  /** The latest key and what it was made of. Hashing a new string is a tenth of the work left. */
  key: string;
  readonly prefixes: string[];
  isKept: boolean;
}

interface Memo {
  readonly answer: Answer;
  readonly untilMs: number;
  readonly residences: readonly Residence[];
  /** Each with its revision when all residences were last seen live. */
  readonly stores: { readonly store: Store; revision: number }[];
  readonly lookups: readonly LookupFacts[];
}

const MAX_BYTES = 64_000_000;
const SHARE_OF_MEMORY = 1 / 8;
const FIXED_BYTES = 1000;
/** The reference, and the empty slot that it may keep alive. */
const RESIDENCE_BYTES = 100;

/**
 * The bytes of repeated responses. It has no rules of its own: a response is kept only while every
 * entry that made it lives in memory, and is found only by a caller who would find those entries.
 */
export class ResponseMemo {
  readonly #recipes = new WeakMap<Executable, Recipe>();
  /** By the variables as the client sent them, which are one object while a body keeps coming. */
  readonly #places = new WeakMap<object, Place>();
  readonly #sightings = new Sightings();
  readonly #memos: LRUCache<string, Memo> | undefined;
  readonly #stores: Stores;
  readonly #events: Events;
  #nextId = 0;

  constructor({ settings, stores, events }: PipelineOptions) {
    const { enabled, memoryMaxBytes } = settings.cache;
    const maxSize = Math.floor(Math.min(memoryMaxBytes * SHARE_OF_MEMORY, MAX_BYTES));
    this.#memos = enabled && maxSize > 0 ? new LRUCache({ maxSize }) : undefined;
    this.#stores = stores;
    this.#events = events;
  }

  placeOf({ context, executable, variables }: Task): Place {
    let recipe = this.#recipes.get(executable);
    if (!recipe) {
      recipe = { id: this.#nextId++, scopes: [] };
      this.#recipes.set(executable, recipe);
    }
    const known = this.#places.get(context.variables ?? recipe);
    if (known?.recipe === recipe) return known;
    return {
      recipe,
      name: `${recipe.id}${JSON.stringify(variables)}`,
      key: '',
      prefixes: [],
      isKept: false,
    };
  }

  recall(
    place: Place,
    { context, operation, timeLimit }: Task,
    audiences: Audiences,
  ): Answer | undefined {
    const key = place.recipe.scopes.length > 0 ? keyOf(place, audiences) : undefined;
    const memo = key === undefined ? undefined : this.#memos?.get(key);
    if (!memo || memo.untilMs <= timeLimit.startMs || !isLive(memo)) return undefined;
    if (!place.isKept) this.#keep(place, context.variables ?? place.recipe);
    const emit = this.#events.emit.lookup;
    if (emit) {
      const operationName = operation.name;
      for (const lookup of memo.lookups) emit({ context, operationName, lookup, durationMs: 0 });
    }
    return memo.answer;
  }

  /** Tells whether the request has been seen lately. Most that have not will never come again. */
  sight({ name }: Place): boolean {
    return this.#memos !== undefined && this.#sightings.add(name);
  }

  /** Gives the answer back, with its body as bytes if it was kept. */
  remember(place: Place, audiences: Audiences, answer: Answer, parts: Parts): Answer {
    const { residences, freshUntilMs: untilMs, lookups = [] } = parts;
    if (!residences?.size || answer.hasErrors || untilMs <= Date.now()) return answer;
    const { scopes } = place.recipe;
    scopes.push(...[...parts.scopes].filter((scope) => !scopes.includes(scope)));
    const key = keyOf(place, audiences);
    if (key === undefined) return answer;

    // Not `Buffer.from`: a small body would keep a whole block of Node's pool alive.
    const body = Buffer.allocUnsafeSlow(Buffer.byteLength(answer.body));
    body.write(answer.body.toString());
    const stores = new Set([...parts.scopes].map(({ subgraph }) => this.#stores.of(subgraph)));
    const memo = {
      answer: { ...answer, body },
      untilMs,
      residences: [...residences],
      stores: [...stores].map((store) => ({ store, revision: NaN })),
      lookups,
    };
    const size = FIXED_BYTES + 2 * key.length + body.length + residences.size * RESIDENCE_BYTES;
    this.#memos?.set(key, memo, { size });
    return memo.answer;
  }

  #keep(place: Place, sent: object): void {
    place.isKept = true;
    this.#places.set(sent, place);
  }
}

/** Absent for a caller who asked not to be answered from the cache. */
function keyOf(place: Place, audiences: Audiences): string | undefined {
  const { recipe, name, prefixes } = place;
  let index = 0;
  for (const scope of recipe.scopes) {
    const audience = audiences.of(scope.subgraph);
    if (audience.skipsReads) return undefined;
    const prefix = audience.prefixOf(scope) ?? '.';
    if (prefixes[index] !== prefix) place.key = '';
    prefixes[index++] = prefix;
  }
  return (place.key ||= name + prefixes.join(''));
}

function isLive({ stores, residences }: Memo): boolean {
  let hasChanged = false;
  for (const { store, revision } of stores) {
    const current = store.revision();
    if (current === undefined) return false;
    hasChanged ||= current !== revision;
  }
  if (!hasChanged) return true;
  if (!residences.every((residence) => residence.isLive())) return false;
  for (const checked of stores) checked.revision = checked.store.revision() ?? NaN;
  return true;
}
