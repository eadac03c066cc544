import { hash } from 'node:crypto';

const MAX_LENGTH = 100;

/**
 * Returns the name under which purges of a tag are kept. A client can choose a tag's length, through
 * the key of a mutation, and a few long ones would otherwise push all else out of the purge log.
 */
export function shortTag<Tag extends string | undefined>(tag: Tag): Tag | string {
  return tag !== undefined && tag.length > MAX_LENGTH
    ? `#${hash('sha256', tag, 'base64url')}`
    : tag;
}
