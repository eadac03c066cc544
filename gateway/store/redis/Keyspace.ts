import { hash } from 'node:crypto';
import { crc32 } from 'node:zlib';
import type { RedisSettings } from '../../config/Settings.js';
import { cacheKeyPrefix } from '../../redis/keyPrefixes.js';
import { FORMAT_VERSION } from './recordFormat.js';

/** Hash tags whose slots lie evenly round a cluster, so that primaries get equal shares. */
const CLUSTER_SHARDS =
  '6u by 25 f9 tf db o2 gg 8c 7s 4g 4v ed m1 fa 2m k4 ca 4h x5 63 ez 2s yk z6 6k ab i7 c9 tx gy 40';

/** In characters of 6 bits. A key that shares an entry's id takes 2^108 tries to find. */
export const ENTRY_ID_LENGTH = 18;
/** Redis packs a sorted set of up to 128 members, so these hold a million members packed. */
export const BUCKETS = 8192;
export const TAG_HASH_LENGTH = 4;

/** The hash tags of the shards, over which the indexes are spread. A single server has one. */
export function shardLabels({ topology }: RedisSettings): string[] {
  return topology === 'cluster' ? CLUSTER_SHARDS.split(' ') : ['0'];
}

/** A key of the index, and the shard that it lies in. */
export interface IndexKey {
  readonly shard: string;
  readonly key: string;
}

/** Where a narrow tag's members are: in one bucket, each starting with the same few characters. */
export interface TagPlace extends IndexKey {
  readonly bucket: number;
  readonly tagHash: string;
}

/**
 * Names everything in Redis. Users' text gets into a key only as a digest.
 *
 * A record's id is its entry's id, followed by its part unless it is the shared record.
 */
export class Keyspace {
  /** The purge log, its state and the leases, and then the log and leases of format 1. */
  readonly log: readonly string[];
  /** Instances of every format wake each other on it. */
  readonly channel: string;
  readonly shards: readonly string[];
  readonly #prefix: string;
  readonly #isCluster: boolean;
  readonly #singlePrefix: string;
  readonly #buckets = new Array<IndexKey | undefined>(BUCKETS);

  constructor(settings: RedisSettings) {
    const common = cacheKeyPrefix(settings.namespace);
    this.#prefix = `${common}v${FORMAT_VERSION}:`;
    this.#isCluster = settings.topology === 'cluster';
    this.#singlePrefix = `${this.#prefix}{0}:e:`;
    this.shards = shardLabels(settings);
    this.channel = `${common}v1:purged:${settings.database}`;
    this.log = [
      ...['purges', 'state', 'leases'].map((name) => `${this.#prefix}{log}:${name}`),
      ...['records', 'leases'].map((name) => `${common}v1:{log}:${name}`),
    ];
  }

  entryId(key: string): string {
    return digest(key).slice(0, ENTRY_ID_LENGTH);
  }

  /**
   * Returns a name that is equal for records which one command may touch. In a cluster each entry
   * has a slot of its own, so entries spread over any number of primaries.
   */
  slotOf(recordId: string): string {
    return this.#isCluster ? recordId.slice(0, ENTRY_ID_LENGTH) : '';
  }

  recordKey(recordId: string): string {
    if (!this.#isCluster) return this.#singlePrefix + recordId;
    return `${this.#prefix}e:{${this.slotOf(recordId)}}${recordId.slice(ENTRY_ID_LENGTH)}`;
  }

  /** The key under which variants that were replaced in a record wait to be counted. */
  replacedKey(recordId: string): string {
    return `${this.recordKey(recordId)}:replaced`;
  }

  /**
   * A key that never exists. A script that touches undeclared keys declares it, so that a cluster
   * refuses the script while the slot is moving, when either node holds only some of those keys.
   */
  absentKeyBeside(key: string): string {
    return `${key}:none`;
  }

  /** Takes a narrow tag's CRC-32. Two tags with one checksum only make a purge look at more records than it needs to. */
  placeOf(checksum: number): TagPlace {
    const bucket = checksum % BUCKETS;
    const { shard, key } = this.bucket(bucket);
    const tagHash = Math.floor(checksum / BUCKETS).toString(36);
    return { shard, key, bucket, tagHash: tagHash.padStart(TAG_HASH_LENGTH, '0') };
  }

  bucket(number: number): IndexKey {
    const shard = this.#shardAt(number);
    return (this.#buckets[number] ??= { shard, key: `${this.bucketPrefix(shard)}${number}` });
  }

  /** A bucket's key is this and its number. */
  bucketPrefix(shard: string): string {
    return `${this.#prefix}{${shard}}:t:`;
  }

  /** The list of the groups that have a broad tag. Without a tag, it lists all groups. */
  groupsOf(broadTag: string | undefined): IndexKey {
    const shard = this.#shardAt(crc32(broadTag ?? '') % BUCKETS);
    const name = broadTag === undefined ? '' : shortDigest(broadTag);
    return { shard, key: `${this.#prefix}{${shard}}:b:${name}` };
  }

  group(shard: string, groupId: string): IndexKey {
    return { shard, key: `${this.#prefix}{${shard}}:g:${groupId}` };
  }

  /** Returns the shard that lies so many places after the one that the name picks. */
  shardAfter(name: string, places: number): string {
    return this.#shardAt(crc32(name) + places);
  }

  /** A key that never exists, for a command that only has to reach the shard's node. */
  probeKey(shard: string): string {
    return `${this.#prefix}{${shard}}:`;
  }

  #shardAt(number: number): string {
    return this.shards[number % this.shards.length] as string;
  }
}

export function shortDigest(text: string): string {
  return digest(text).slice(0, 12);
}

function digest(text: string): string {
  // UTF-8 spells every lone surrogate alike. JSON does not, and no UTF-8 text holds the byte 255.
  const bytes = /[\ud800-\udfff]/.test(text)
    ? Buffer.concat([Buffer.of(255), Buffer.from(JSON.stringify(text))])
    : text;
  return hash('sha256', bytes, 'base64url');
}
