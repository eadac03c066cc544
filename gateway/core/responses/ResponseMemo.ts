import { LRUCache } from 'lru-cache';
import type { ResponseCachePolicy } from '../../cache/policy/ResponseCachePolicy.js';
import type { Scope } from '../../cache/policy/Scope.js';
import type { SubgraphCallers } from '../../cache/policy/SubgraphCaller.js';
import type { Settings } from '../../config/Settings.js';
import type { LookupFacts } from '../../events/EventMap.js';
import type { Events } from '../../events/Events.js';
import type { Executable } from '../../execution/Executable.js';
import type { Residence, Store } from '../../store/Store.js';
import type { Stores } from '../../store/Stores.js';
import type { OperationResult } from '../response.js';
import type { PlannedRequest } from './PlannedRequest.js';
import { repeatedBodies } from './RepeatedBody.js';

/** What is known of the responses to one planned operation. */
interface KnownOperation {
  readonly id: number;
  /** Every scope that an entry of these responses has had. The list only grows, so keys of equal length cover the same scopes. */
  readonly scopes: Scope[];
}

/** An operation with its variables. The caller's key prefixes complete it. */
export interface MemoKey {
  readonly operation: KnownOperation;
  readonly name: string;
  /** The latest whole key is kept with its prefixes, because hashing a new string is a tenth of a hit. */
  whole: string;
  readonly prefixes: string[];
  isKept: boolean;
}

interface Memo {
  readonly result: OperationResult;
  readonly untilMs: number;
  readonly residences: readonly Residence[];
  /** Each store comes with its revision when all of those entries were last seen live. */
  readonly stores: { readonly store: Store; revision: number }[];
  readonly lookups: readonly LookupFacts[];
}

const MAX_BYTES = 64_000_000;
const SHARE_OF_MEMORY = 1 / 8;
const FIXED_BYTES = 1000;
/** This counts the reference to an entry, and the empty slot that it may keep alive. */
const RESIDENCE_BYTES = 100;
const SEEN_SLOTS = 1 << 16;

/**
 * Keeps the bytes of repeated responses. It has no rules of its own: a response is kept only while every
 * entry that made it lives in memory, and is found only by a caller who would find those entries.
 */
export class ResponseMemo {
  readonly #operations = new WeakMap<Executable, KnownOperation>();
  /** This relies on identity: `RecentBodies` gives one variables object for a body that keeps coming. */
  readonly #keys = new WeakMap<object, MemoKey>();
  readonly #seenHashes = new Int32Array(SEEN_SLOTS);
  readonly #memos: LRUCache<string, Memo> | undefined;
  readonly #stores: Stores;
  readonly #events: Events;
  #nextId = 0;

  constructor({
    settings,
    stores,
    events,
  }: {
    settings: Settings;
    stores: Stores;
    events: Events;
  }) {
    const { enabled, memoryMaxBytes } = settings.cache;
    const maxSize = Math.floor(Math.min(memoryMaxBytes * SHARE_OF_MEMORY, MAX_BYTES));
    this.#memos = enabled && maxSize > 0 ? new LRUCache({ maxSize }) : undefined;
    this.#stores = stores;
    this.#events = events;
  }

  keyOf({ context, executable, variables }: PlannedRequest): MemoKey {
    let operation = this.#operations.get(executable);
    if (!operation) {
      operation = { id: this.#nextId++, scopes: [] };
      this.#operations.set(executable, operation);
    }
    const known = this.#keys.get(context.variables ?? operation);
    if (known?.operation === operation) return known;
    const name = `${operation.id}${JSON.stringify(variables)}`;
    return { operation, name, whole: '', prefixes: [], isKept: false };
  }

  recall(
    key: MemoKey,
    { context, operation }: PlannedRequest,
    callers: SubgraphCallers,
  ): OperationResult | undefined {
    const whole = key.operation.scopes.length > 0 ? wholeKey(key, callers) : undefined;
    const memo = whole === undefined ? undefined : this.#memos?.get(whole);
    if (!memo || memo.untilMs <= Date.now() || !isLive(memo)) return undefined;
    if (!key.isKept) {
      key.isKept = true;
      this.#keys.set(context.variables ?? key.operation, key);
    }
    const emit = this.#events.emit.lookup;
    if (emit) {
      const operationName = operation.name;
      for (const lookup of memo.lookups) emit({ context, operationName, lookup, durationMs: 0 });
    }
    return memo.result;
  }

  /**
   * Records the request, and returns true if it came recently too. Most first requests never repeat, and are not worth keeping.
   * Only hashes are kept, so it may err either way, though seldom.
   */
  wasSeenBefore({ name }: MemoKey): boolean {
    if (!this.#memos) return false;
    // This is FNV-1a.
    let hash = 0x811c9dc5 | 0;
    for (let index = 0; index < name.length; index++) {
      hash = Math.imul(hash ^ name.charCodeAt(index), 0x01000193);
    }
    // Each request has two slots, so that two which share one do not keep erasing each other.
    const [first, second] = [hash & (SEEN_SLOTS - 1), hash >>> 16];
    const seen = this.#seenHashes;
    if (seen[first] === hash || seen[second] === hash) return true;
    seen[first] = seen[second] = hash;
    return false;
  }

  /** Returns the result, with its body as bytes if it was kept. */
  remember(
    key: MemoKey,
    callers: SubgraphCallers,
    result: OperationResult,
    responsePolicy: ResponseCachePolicy,
  ): OperationResult {
    const { residences, freshUntilMs: untilMs, lookups = [] } = responsePolicy;
    if (!residences?.size || result.hasErrors || untilMs <= Date.now()) return result;
    const { scopes } = key.operation;
    scopes.push(...[...responsePolicy.scopes].filter((scope) => !scopes.includes(scope)));
    const whole = wholeKey(key, callers);
    if (whole === undefined) return result;

    const body = toBytes(result.body.toString());
    const stores = new Set(
      [...responsePolicy.scopes].map(({ subgraph }) => this.#stores.of(subgraph)),
    );
    const memo = {
      result: { ...result, body },
      untilMs,
      residences: [...residences],
      stores: [...stores].map((store) => ({ store, revision: NaN })),
      lookups,
    };
    const size = FIXED_BYTES + 2 * whole.length + body.length + residences.size * RESIDENCE_BYTES;
    this.#keep(whole, memo, body, size);
    return memo.result;
  }

  /**
   * Gives a hit of `@cached` the same bytes each time, so that it too is compressed once. They are kept
   * under their own text, which no other key resembles, and so need no purge.
   */
  withRepeatedBody(hit: OperationResult): OperationResult {
    const text = hit.body.toString();
    const known = this.#memos?.get(text);
    if (known) return { ...hit, body: known.result.body };
    const size = FIXED_BYTES + 2 * text.length + Buffer.byteLength(text);
    if (size > (this.#memos?.maxSize ?? 0)) return hit;
    const body = toBytes(text);
    const result = { ...hit, body };
    this.#keep(text, { result, untilMs: 0, residences: [], stores: [], lookups: [] }, body, size);
    return result;
  }

  /** This is a method of its own so that `grow` keeps nothing of the request alive. */
  #keep(whole: string, memo: Memo, body: Buffer, size: number): void {
    const memos = this.#memos;
    memos?.set(whole, memo, { size });
    const grow = (bytes: number): void => {
      if (memos?.peek(whole) !== memo) return;
      // `LRUCache` takes a new size only with a new value.
      memos.delete(whole);
      memos.set(whole, memo, { size: (size += bytes) });
    };
    repeatedBodies.set(body, { compressed: {}, grow });
  }
}

/** With `Buffer.from`, a small body would keep a whole block of Node's pool alive. */
function toBytes(text: string): Buffer {
  const bytes = Buffer.allocUnsafeSlow(Buffer.byteLength(text));
  bytes.write(text);
  return bytes;
}

/** Returns nothing for a caller who asked not to be answered from the cache. */
function wholeKey(key: MemoKey, callers: SubgraphCallers): string | undefined {
  const { operation, name, prefixes } = key;
  let index = 0;
  for (const scope of operation.scopes) {
    const subgraphCaller = callers.of(scope.subgraph);
    if (subgraphCaller.skipsReads) return undefined;
    const prefix = subgraphCaller.prefixOf(scope) ?? '.';
    if (prefixes[index] !== prefix) key.whole = '';
    prefixes[index++] = prefix;
  }
  return (key.whole ||= name + prefixes.join(''));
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
