// Some settings have more than one place in router.yaml, because Apollo Router has moved them.
import { isJsonObject, type Json } from '../request/json.js';
import { valueAt, type KeyPath, type Problem } from './input/Input.js';
import { duration } from './schema/quantities.js';
import { flag } from './schema/scalars.js';

const CACHE = 'response_cache';
const PREVIEW_CACHE = 'preview_response_cache';
const ENTITY_CACHE = 'preview_entity_cache';

type CacheKey = typeof CACHE | typeof PREVIEW_CACHE | typeof ENTITY_CACHE;

export interface CacheChoice {
  /** The key whose settings the cache takes. */
  readonly key: CacheKey;
  /** The file, with the entity cache either put in the response cache's terms or left out. */
  readonly file: unknown;
  readonly warnings: Problem[];
  readonly errors: Problem[];
}

export function chooseCacheKey(file: unknown): CacheChoice {
  if (!isJsonObject(file)) return { key: CACHE, file, warnings: [], errors: [] };
  const { [ENTITY_CACHE]: entityCache, ...rest } = file;
  const key = file[PREVIEW_CACHE] ? PREVIEW_CACHE : CACHE;
  const about = (name: CacheKey, message: string): Problem[] => [{ path: [name], message }];
  const errors =
    file[CACHE] && file[PREVIEW_CACHE]
      ? about(PREVIEW_CACHE, `this is the older name of ${CACHE}, which is set too. Keep one.`)
      : [];
  if (!isOn(entityCache)) {
    const warnings = entityCache ? about(ENTITY_CACHE, 'ignored: it is not enabled.') : [];
    return { key, file: rest, warnings, errors };
  }
  if (isOn(file[key])) errors.push(...about(ENTITY_CACHE, `${key} is enabled too. Keep one.`));
  return {
    key: ENTITY_CACHE,
    file: { ...rest, [ENTITY_CACHE]: withLifetimesInBlocks(entityCache ?? null) },
    warnings: about(
      ENTITY_CACHE,
      `read as ${CACHE}, which replaces it. To rename it, move redis.ttl to its block's ttl, and drop the keys that are ignored.`,
    ),
    errors,
  };
}

/** A value that is neither true nor false counts as on, so that validation reports it. */
function isOn(cache: unknown): boolean {
  return flag.safeParse(valueAt(cache, ['enabled']) ?? false).data !== false;
}

/** In the entity cache, `redis.ttl` is the lifetime if neither its block nor `all` has a `ttl`. */
function withLifetimesInBlocks(cache: Json): Json {
  if (!isJsonObject(cache) || !isJsonObject(cache.subgraph)) return cache;
  const { all = null, subgraphs = null } = cache.subgraph;
  const own = isJsonObject(subgraphs)
    ? Object.fromEntries(
        Object.entries(subgraphs).map(([name, block = null]) => [
          name,
          withLifetime(block, isJsonObject(all) ? all.ttl : undefined),
        ]),
      )
    : subgraphs;
  return { ...cache, subgraph: { ...cache.subgraph, all: withLifetime(all), subgraphs: own } };
}

function withLifetime(block: Json, ttlOfAll?: Json): Json {
  if (!isJsonObject(block) || !isJsonObject(block.redis)) return block;
  const { ttl = null, ...redis } = block.redis;
  const isReadable = ttl === null || duration.safeParse(ttl).success;
  return isReadable ? { ...block, ttl: block.ttl ?? ttlOfAll ?? ttl, redis } : block;
}

/** Turns the usual path of a key into the one that `file` uses, so that a message can name it. */
export function pathAsWritten(path: KeyPath, file: unknown, cacheKey: CacheKey): KeyPath {
  const [section, ...rest] = path;
  if (section === CACHE) return [cacheKey, ...rest];
  const newer =
    section === 'limits'
      ? path.toSpliced(1, 0, 'router')
      : path.toSpliced(path[1] === 'all' ? 3 : 4, 0, 'operations');
  return valueAt(file, newer) === undefined ? path : newer;
}
