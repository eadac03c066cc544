import type { Settings } from '../config/Settings.js';
import type { LogDetail } from '../events/Log.js';
import type { SubgraphSource } from '../supergraph/compose.js';
import { loadSupergraph } from '../supergraph/loadSupergraph.js';
import type { Supergraph } from '../supergraph/Supergraph.js';

/** A server waits for its subgraphs for ever, but a script needs an answer. */
const SUBGRAPH_WAIT_MS = 30_000;

/** Logs to standard error, because standard output is reserved for the command's result. */
const say = (_type: string, { message }: LogDetail): void => console.error(message);

/** Loads the supergraph for a command that exits, with a time limit. @throws ConfigError */
export async function loadSupergraphOnce(
  path: string,
  extraSubgraphs: readonly SubgraphSource[] = [],
  subgraphs?: Settings['subgraphs'],
): Promise<Supergraph> {
  const log = { info: say, warn: say, error: say };
  const signal = AbortSignal.timeout(SUBGRAPH_WAIT_MS);
  return (await loadSupergraph(path, { log, extraSubgraphs, subgraphs, signal })).supergraph;
}
