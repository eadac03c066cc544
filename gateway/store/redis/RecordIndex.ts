import { crc32 } from 'node:zlib';
import { LRUCache } from 'lru-cache';
import { BROAD_TAG_PREFIX, type PurgeTarget, type TagSet } from '../Store.js';
import { batchesOf } from './Batcher.js';
import type { Commands, Purpose } from './Commands.js';
import { FrequentTags } from './FrequentTags.js';
import { BUCKETS, type IndexKey, shortDigest, TAG_HASH_LENGTH } from './Keyspace.js';
import { ADD, DROP_EXPIRED, REMOVE, SAMPLE, SCAN, type ScanReply } from './lua/indexScripts.js';
import { expiryOf, STAMP_LENGTH, type StampedVariant, stampSeconds } from './recordFormat.js';

const MEMBERS_PER_SCRIPT = 500;
const KEYS_PER_SCAN = 200;
const VARIANTS_PER_CHUNK = 32;
/** A group moves on to the next shard after so many chunks, so that a large one fills no node. */
const CHUNKS_PER_SHARD = 1000;
const MAX_GROUP_CHARACTERS = 1_000_000;
/** With more frequent tags than this, a variant is unlikely to share its group with others. */
const MAX_FREQUENT_TAGS = 4;

/** The keys to sample for variants that are gone. Once full, it takes one write in so many. */
const RECENT_KEYS = { max: 4096, oneIn: 8 };
const SAMPLE_SIZE = { bucket: 64, group: 4 };

export type IndexKind = keyof typeof SAMPLE_SIZE;

/** One variant in one record. */
export interface VariantRef {
  readonly recordId: string;
  readonly stamp: string;
}

export interface IndexedVariant {
  readonly recordId: string;
  readonly variant: StampedVariant;
}

export interface Member extends IndexKey {
  readonly member: string;
}

/** A member of the index, and the variants that it lists. */
export interface Listing extends Member {
  readonly refs: readonly VariantRef[];
}

/** The variants that have the same subgraphs and broad tags. */
interface Group {
  readonly id: string;
  /** The lists of groups that it belongs in, each with the digest of the subgraph that has the tag. */
  readonly lists: readonly (readonly [IndexKey, subgraphId: string])[];
  chunksWritten: number;
}

/** A member of a bucket has no score. Any other is scored by its expiry. */
type Addition = Member & ({ readonly bucket: number } | { readonly expiryMs: number });

/** How far a scan has got in one key. */
type Scan = IndexKey & { cursor: string } & (
    | { readonly kind: 'bucket'; readonly tagHash: string }
    | { readonly kind: 'groups'; readonly subgraphId: string | undefined }
    | { readonly kind: 'group' }
  );

/**
 * Finds the records that a purge has reached, so that it can count them and free their memory. No
 * read depends on it, so losing any part of it makes nothing stale.
 *
 * A narrow tag has a member for each variant, in a bucket that it shares with other tags. Broad tags
 * would cost too much that way. A variant is listed once for all of them, in a chunk of its group,
 * and each broad tag lists its groups. A narrow tag that has proved frequent is listed like a broad
 * one from then on, so a purge of a narrow tag looks in both places. Every member names one write, so removing the members of a
 * variant never hides a later one.
 */
export class RecordIndex {
  readonly #redis: Commands;
  readonly #groups = new LRUCache<string, Group>({
    maxSize: MAX_GROUP_CHARACTERS,
    sizeCalculation: (_, name) => name.length + 1,
  });
  /** Where the round of the buckets has got to. Instances start at different places. */
  #turn = Math.floor(Math.random() * BUCKETS);
  readonly #frequent = new FrequentTags();
  readonly #recentKeys: Record<IndexKind, IndexKey[]> = { bucket: [], group: [] };

  constructor(redis: Commands) {
    this.#redis = redis;
  }

  /** Call it after the records are written, or a member could be taken for one whose variant is gone. */
  async add(variants: readonly IndexedVariant[], nowMs: number): Promise<void> {
    const additions: Addition[] = [];
    const groups = new Map<Group, IndexedVariant[]>();
    let keepUntilMs = nowMs + 1;
    for (const indexed of variants) {
      const group = this.#groupOf(this.#addNarrowMembers(indexed, additions));
      if (!groups.get(group)?.push(indexed)) groups.set(group, [indexed]);
      keepUntilMs = Math.max(keepUntilMs, expiryOf(indexed.variant.stamp));
    }
    for (const bucket of additions) this.#noteWrite(bucket, 'bucket');
    for (const [group, members] of groups) this.#addChunks(group, members, additions);

    const ttlMs = keepUntilMs - nowMs;
    await Promise.all(
      batchesOf(additions, shardOf, MEMBERS_PER_SCRIPT).map((batch) => {
        const { keyspace } = this.#redis;
        const prefix = keyspace.bucketPrefix(batch[0]?.shard ?? '');
        const keys = [prefix, keyspace.absentKeyBeside(prefix)];
        const scored: (string | number)[] = [];
        let inBuckets = '';
        for (const addition of batch) {
          if ('bucket' in addition) {
            inBuckets += `${addition.bucket} ${addition.member} `;
          } else {
            keys.push(addition.key);
            scored.push(addition.expiryMs, addition.member);
          }
        }
        return this.#redis.run('insert', ADD, keys, [nowMs, ttlMs, inBuckets, ...scored]);
      }),
    );
  }

  /** Returns the members for the variant's narrow tags. Its chunk goes when all in it are gone. */
  membersOf(indexed: IndexedVariant): Member[] {
    return indexed.variant.tags.flatMap(({ names }) =>
      names.filter((name) => !isBroad(name)).map((name) => this.#memberOf(crc32(name), indexed)),
    );
  }

  async remove(purpose: Purpose, members: readonly Member[]): Promise<void> {
    await Promise.all(
      batchesOf(members, shardOf, MEMBERS_PER_SCRIPT).map((batch) => {
        const [keys, args] = [batch.map(({ key }) => key), batch.map(({ member }) => member)];
        return this.#redis.run(purpose, REMOVE, keys, args);
      }),
    );
  }

  /** Yields, a page at a time, listings that cover every variant which the targets name, and others. */
  async *find(targets: readonly PurgeTarget[]): AsyncGenerator<Listing[]> {
    const started = new Set<string>();
    const scans: Scan[] = [];
    const start = (scan: Scan, detail = ''): void => {
      if (started.size < started.add(`${detail} ${scan.key}`).size) scans.push(scan);
    };
    const { keyspace } = this.#redis;
    for (const { subgraph, tag } of targets) {
      const subgraphId = subgraph === undefined ? undefined : shortDigest(subgraph);
      start({ ...keyspace.groupsOf(tag), cursor: '', kind: 'groups', subgraphId }, subgraphId);
      if (tag === undefined || isBroad(tag)) continue;
      const place = keyspace.placeOf(crc32(tag));
      start({ ...place, cursor: '', kind: 'bucket' }, place.tagHash);
    }

    while (scans.length > 0) {
      const batches = batchesOf(scans.splice(-KEYS_PER_SCAN), shardOf, KEYS_PER_SCAN);
      const replies = await Promise.all(batches.map((batch) => this.#scan(batch)));
      for (const [at, batch] of batches.entries()) {
        const listings: Listing[] = [];
        for (const [index, scan] of batch.entries()) {
          const [cursor, members = []] = replies[at]?.[index] ?? [];
          if (cursor !== '') scans.push(Object.assign(scan, { cursor: cursor ?? scan.cursor }));
          for (const member of members) {
            if (scan.kind !== 'groups') {
              listings.push(toListing(scan, member, scan.kind === 'bucket'));
              continue;
            }
            const [groupId = '', shard = '', subgraphId] = member.split(' ');
            if (subgraphId !== (scan.subgraphId ?? subgraphId)) continue;
            start({ ...keyspace.group(shard, groupId), cursor: '', kind: 'group' });
          }
        }
        if (listings.length > 0) yield listings;
      }
    }
  }

  /** Removes expired members from the next buckets of the round, and tells how many of how many. */
  dropExpired(keyCount: number, nowMs: number): Promise<[seen: number, dropped: number]> {
    const { keyspace } = this.#redis;
    const stride = keyspace.shards.length;
    const perShard = BUCKETS / stride;
    // The round goes shard by shard, so that one script can take several buckets.
    const [shard, first] = [Math.floor(this.#turn / perShard), this.#turn % perShard];
    const length = Math.min(keyCount, perShard - first);
    this.#turn = (this.#turn + length) % BUCKETS;
    const keys = Array.from(
      { length },
      (_, at) => keyspace.bucket((first + at) * stride + shard).key,
    );
    return this.#redis.run('maintenance', DROP_EXPIRED, keys, [stampSeconds(nowMs)]);
  }

  /** Returns some members of keys that this instance has written to, the busiest most often. */
  async sample(kind: IndexKind, keyCount: number): Promise<Listing[]> {
    const recent = this.#recentKeys[kind];
    const draws = Array.from({ length: Math.min(keyCount, recent.length) }, async () => {
      const drawn = recent[Math.floor(Math.random() * recent.length)];
      if (!drawn) return [];
      const size = SAMPLE_SIZE[kind];
      const members = await this.#redis.run<string[]>('maintenance', SAMPLE, [drawn.key], [size]);
      if (members.length === 0) {
        this.#recentKeys[kind] = this.#recentKeys[kind].filter(({ key }) => key !== drawn.key);
      }
      return members.map((member) => toListing(drawn, member, kind === 'bucket'));
    });
    return (await Promise.all(draws)).flat();
  }

  #scan(scans: readonly Scan[]): Promise<ScanReply> {
    const keys = scans.map(({ key }) => key);
    const args = scans.flatMap((scan) => [scan.kind === 'bucket' ? scan.tagHash : '', scan.cursor]);
    return this.#redis.run('invalidate', SCAN, keys, args);
  }

  /** Returns the tags that are left for the variant's group. */
  #addNarrowMembers(indexed: IndexedVariant, members: Addition[]): TagSet[] {
    let frequentCount = 0;
    return indexed.variant.tags.map(({ subgraph, names }) => ({
      subgraph,
      names: names.filter((name) => {
        if (isBroad(name)) return true;
        const checksum = crc32(name);
        if (this.#frequent.count(checksum) && frequentCount++ < MAX_FREQUENT_TAGS) return true;
        members.push(this.#memberOf(checksum, indexed));
        return false;
      }),
    }));
  }

  #memberOf(checksum: number, { recordId, variant }: IndexedVariant): Addition {
    const { shard, key, bucket, tagHash } = this.#redis.keyspace.placeOf(checksum);
    return { shard, key, bucket, member: tagHash + variant.stamp + recordId };
  }

  #addChunks(group: Group, members: readonly IndexedVariant[], additions: Addition[]): void {
    const { keyspace } = this.#redis;
    const turn = Math.floor(group.chunksWritten / CHUNKS_PER_SHARD);
    const { shard, key } = keyspace.group(keyspace.shardAfter(group.id, turn), group.id);
    let lastExpiryMs = 0;
    for (const chunk of batchesOf(members, () => '', VARIANTS_PER_CHUNK)) {
      const member = chunk.map(({ recordId, variant }) => variant.stamp + recordId).join(' ');
      const expiryMs = Math.max(...chunk.map(({ variant }) => expiryOf(variant.stamp)));
      additions.push({ shard, key, member, expiryMs });
      lastExpiryMs = Math.max(lastExpiryMs, expiryMs);
      group.chunksWritten++;
      this.#noteWrite({ shard, key }, 'group');
    }
    for (const [list, subgraphId] of group.lists) {
      const member = `${group.id} ${shard} ${subgraphId}`;
      additions.push({ shard: list.shard, key: list.key, member, expiryMs: lastExpiryMs });
    }
  }

  #groupOf(tags: readonly TagSet[]): Group {
    let name = '';
    for (const { subgraph, names } of tags) {
      name += `${subgraph.length}=${subgraph}`;
      for (const tag of names) name += `${tag.length}:${tag}`;
    }
    let group = this.#groups.get(name);
    if (!group) {
      const lists = tags.flatMap(({ subgraph, names }) =>
        [undefined, ...names].map(
          (tag) => [this.#redis.keyspace.groupsOf(tag), shortDigest(subgraph)] as const,
        ),
      );
      group = { id: shortDigest(name), lists, chunksWritten: 0 };
      this.#groups.set(name, group);
    }
    return group;
  }

  #noteWrite({ shard, key }: IndexKey, kind: IndexKind): void {
    const recent = this.#recentKeys[kind];
    if (recent.length < RECENT_KEYS.max) {
      recent.push({ shard, key });
    } else if (Math.random() * RECENT_KEYS.oneIn < 1) {
      recent[Math.floor(Math.random() * recent.length)] = { shard, key };
    }
  }
}

function isBroad(tag: string): boolean {
  return tag.startsWith(BROAD_TAG_PREFIX);
}

function shardOf({ shard }: IndexKey): string {
  return shard;
}

function toListing({ shard, key }: IndexKey, member: string, isBucket: boolean): Listing {
  const refs = (isBucket ? [member.slice(TAG_HASH_LENGTH)] : member.split(' ')).map((text) => ({
    stamp: text.slice(0, STAMP_LENGTH),
    recordId: text.slice(STAMP_LENGTH),
  }));
  return { shard, key, member, refs };
}
