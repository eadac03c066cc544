import { hash } from 'node:crypto';
import type { RedisSettings } from '../../config/Settings.js';
import { cacheKeyPrefix } from '../../redis/keyPrefixes.js';
import type { PurgeTarget, TagSet } from '../Store.js';
import { FORMAT_VERSION } from './entryFormat.js';

/** Hash tags whose slots lie evenly round a cluster, so that primaries get equal shares. */
const CLUSTER_SHARDS =
  '6u by 25 f9 tf db o2 gg 8c 7s 4g 4v ed m1 fa 2m k4 ca 4h x5 63 ez 2s yk z6 6k ab i7 c9 tx gy 40';

// In characters of 6 bits. Two tags with one digest would only be purged together.
const ENTRY_DIGEST_LENGTH = 27;
const TAG_DIGEST_LENGTH = 12;
const SUBGRAPH_DIGEST_LENGTH = 8;

/** The keys that a script declares, all in one slot. */
export type ScriptKeys = readonly [string, string];

export interface Shard {
  readonly keys: ScriptKeys;
}

/** Names everything in Redis. Users' text gets there only as a digest, or escaped. */
export class Keyspace {
  readonly log: ScriptKeys;
  readonly channel: string;
  readonly shards: readonly Shard[];
  readonly #subgraphIds = new Map<string, string>();

  constructor({ namespace, topology, database }: RedisSettings) {
    const prefix = `${cacheKeyPrefix(namespace)}v${FORMAT_VERSION}:`;
    const labels = topology === 'cluster' ? CLUSTER_SHARDS.split(' ') : ['0'];
    this.log = [`${prefix}{log}:records`, `${prefix}{log}:leases`];
    this.channel = `${prefix}purged:${database}`;
    this.shards = labels.map((label) => ({
      keys: [`${prefix}{${label}}:state`, `${prefix}{${label}}:`],
    }));
  }

  entryId(key: string): string {
    return digest(key, ENTRY_DIGEST_LENGTH);
  }

  shardOf(entryId: string): Shard {
    const index = this.shards.length > 1 ? Buffer.from(entryId, 'base64url').readUInt8() : 0;
    return this.shards[index % this.shards.length] as Shard;
  }

  /** `subgraph:tag` for each tag and `subgraph:` for each subgraph, with spaces between. */
  tagIds(tags: readonly TagSet[]): string {
    const ids: string[] = [];
    for (const { subgraph, names } of tags) {
      const subgraphId = this.#subgraphId(subgraph);
      ids.push(subgraphId);
      for (const name of names) ids.push(subgraphId + digest(name, TAG_DIGEST_LENGTH));
    }
    return ids.join(' ');
  }

  /** As `tagIds`, with nothing before the colon for any subgraph. */
  targetIds(targets: readonly PurgeTarget[]): string {
    const ids = targets.map(
      ({ subgraph, tag }) =>
        `${subgraph === undefined ? '' : digest(subgraph, SUBGRAPH_DIGEST_LENGTH)}:` +
        (tag === undefined ? '' : digest(tag, TAG_DIGEST_LENGTH)),
    );
    return [...new Set(ids)].join(' ');
  }

  #subgraphId(subgraph: string): string {
    let id = this.#subgraphIds.get(subgraph);
    if (!id) this.#subgraphIds.set(subgraph, (id = `${digest(subgraph, SUBGRAPH_DIGEST_LENGTH)}:`));
    return id;
  }
}

function digest(text: string, length: number): string {
  // As JSON, because UTF-8 spells every lone surrogate alike.
  return hash('sha256', JSON.stringify(text), 'base64url').slice(0, length);
}
