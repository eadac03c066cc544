import type { LogDetail } from '../events/Log.js';
import type { SubgraphSource } from '../supergraph/compose.js';
import { loadSupergraph } from '../supergraph/loadSupergraph.js';
import type { Supergraph } from '../supergraph/Supergraph.js';

/** A server waits for its subgraphs for ever, but a script needs an answer. */
const SUBGRAPH_WAIT_MS = 30_000;

/** Standard output is for the command's result alone. */
const say = (_type: string, { message }: LogDetail): void => console.error(message);

/** For a command that ends by itself. @throws ConfigError */
export async function loadSupergraphOnce(
  path: string,
  extraSubgraphs: readonly SubgraphSource[] = [],
): Promise<Supergraph> {
  const log = { info: say, warn: say, error: say };
  const signal = AbortSignal.timeout(SUBGRAPH_WAIT_MS);
  return (await loadSupergraph(path, { log, extraSubgraphs, signal })).supergraph;
}
