import { join } from 'node:path';
import { tempFolder, writeFiles } from '../support/tempFolder.js';

export interface Listed {
  id: string;
  body: string;
  clientName?: string | null;
}

export const manifestOf = (operations: readonly unknown[]) =>
  JSON.stringify({ format: 'apollo-persisted-query-manifest', version: 1, operations });

export const byId = (id: string) => ({
  extensions: { persistedQuery: { version: 1, sha256Hash: id } },
});

/** A manifest in a folder of its own, and the configuration that names it. */
export function writeManifest(operations: readonly Listed[], keys: object = {}) {
  const folder = tempFolder();
  const write = (text: string) => writeFiles(folder, { 'manifest.json': text });
  write(manifestOf(operations));
  const path = join(folder, 'manifest.json');
  const persisted_queries = { enabled: true, local_manifests: [path], ...keys };
  return { path, write, config: { persisted_queries, apq: { enabled: !('safelist' in keys) } } };
}
