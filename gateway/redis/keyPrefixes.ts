// The start of every key that Larder keeps in Redis. The three rules escape a namespace differently
// and must stay that way: instances of different versions find each other's keys by these names.

/** Braces are escaped because the first pair in a key picks its cluster slot. */
export function cacheKeyPrefix(namespace: string | undefined): string {
  return `${lead(namespace?.replace(/[{}%]/g, encodeURIComponent))}larder:`;
}

/** Nothing is escaped, which is safe because each script for limits touches a single key. */
export function limitsKeyPrefix(namespace: string | undefined): string {
  return `${lead(namespace)}larder:access:`;
}

/** The namespace is escaped as in a URL, which covers the braces that would pick a cluster slot. */
export function jobsKeyPrefix(namespace: string | undefined): string {
  return `${lead(namespace && encodeURIComponent(namespace))}larder:jobs:`;
}

function lead(namespace: string | undefined): string {
  return namespace ? `${namespace}:` : '';
}
