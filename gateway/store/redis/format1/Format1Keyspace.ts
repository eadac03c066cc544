import { hash } from 'node:crypto';
import type { RedisSettings } from '../../../config/Settings.js';
import { cacheKeyPrefix } from '../../../redis/keyPrefixes.js';
import type { PurgeTarget } from '../../Store.js';
import { shardLabels } from '../Keyspace.js';
import { FORMAT_VERSION } from './entryFormat.js';

// In characters of 6 bits. Two tags with one digest would only be purged together.
const ENTRY_DIGEST_LENGTH = 27;
const TAG_DIGEST_LENGTH = 12;
const SUBGRAPH_DIGEST_LENGTH = 8;

/** The keys that a script on a shard declares: its state, and the prefix of its other keys. */
export type Shard = readonly [state: string, prefix: string];

/** Names the keys of format 1. Users' text gets there only as a digest. */
export class Format1Keyspace {
  readonly log: readonly string[];
  readonly shards: readonly Shard[];

  constructor(settings: RedisSettings) {
    const prefix = `${cacheKeyPrefix(settings.namespace)}v${FORMAT_VERSION}:`;
    this.log = [`${prefix}{log}:records`, `${prefix}{log}:leases`];
    this.shards = shardLabels(settings).map((label) => [
      `${prefix}{${label}}:state`,
      `${prefix}{${label}}:`,
    ]);
  }

  entryId(key: string): string {
    return digest(key, ENTRY_DIGEST_LENGTH);
  }

  shardOf(entryId: string): Shard {
    const index = this.shards.length > 1 ? Buffer.from(entryId, 'base64url').readUInt8() : 0;
    return this.shards[index % this.shards.length] as Shard;
  }

  /** `subgraph:tag` for each target, with spaces between. An empty side stands for any. */
  targetIds(targets: readonly PurgeTarget[]): string {
    const ids = targets.map(
      ({ subgraph, tag }) =>
        `${subgraph === undefined ? '' : digest(subgraph, SUBGRAPH_DIGEST_LENGTH)}:` +
        (tag === undefined ? '' : digest(tag, TAG_DIGEST_LENGTH)),
    );
    return [...new Set(ids)].join(' ');
  }
}

function digest(text: string, length: number): string {
  // As JSON, because UTF-8 spells every lone surrogate alike.
  return hash('sha256', JSON.stringify(text), 'base64url').slice(0, length);
}
