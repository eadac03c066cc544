// The start of every key that Larder keeps in Redis. Instances of different versions find each
// other's keys by these names, so they must not change.

/**
 * Every key starts with this. Braces are escaped because the first pair in a key picks its cluster
 * slot, and the percent sign so that two namespaces never get the same prefix.
 */
export function cacheKeyPrefix(namespace: string | undefined): string {
  return prefixOf(namespace?.replace(/[{}%]/g, encodeURIComponent));
}

/** The prefix of limits, and then that of release 0.1 if it differs: it escaped nothing. */
export function limitsKeyPrefixes(namespace: string | undefined): string[] {
  return distinct('access:', cacheKeyPrefix(namespace), prefixOf(namespace));
}

/** The prefix of jobs, and then that of release 0.1 if it differs: it escaped as in a URL. */
export function jobsKeyPrefixes(namespace: string | undefined): string[] {
  const released = prefixOf(namespace && encodeURIComponent(namespace));
  return distinct('jobs:', cacheKeyPrefix(namespace), released);
}

function prefixOf(escapedNamespace: string | undefined): string {
  return escapedNamespace ? `${escapedNamespace}:larder:` : 'larder:';
}

function distinct(area: string, ...prefixes: string[]): string[] {
  return [...new Set(prefixes)].map((prefix) => prefix + area);
}
