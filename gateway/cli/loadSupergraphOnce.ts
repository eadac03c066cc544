import { parseSettings } from '../config/parseSettings.js';
import type { Settings } from '../config/Settings.js';
import type { LogDetail } from '../events/Log.js';
import type { SubgraphSource } from '../supergraph/compose.js';
import { loadSupergraph } from '../supergraph/loadSupergraph.js';
import { RemoteSupergraph } from '../supergraph/remote/RemoteSupergraph.js';
import { pathOrUrls } from '../supergraph/remote/SupergraphUrls.js';
import type { Supergraph } from '../supergraph/Supergraph.js';

/** A server waits for its subgraphs for ever, but a script needs an answer. */
const SUBGRAPH_WAIT_MS = 30_000;

/** Logs to standard error, because standard output is reserved for the command's result. */
const say = (_type: string, { message }: LogDetail): void => console.error(message);

/** Loads the supergraph for a command that exits, with a time limit. @throws ConfigError */
export async function loadSupergraphOnce(
  pathOrUrl: string,
  extraSubgraphs: readonly SubgraphSource[] = [],
  settings: Settings = parseSettings({}).settings,
): Promise<Supergraph> {
  const log = { info: say, warn: say, error: say };
  const source = pathOrUrls(pathOrUrl, '--supergraph');
  if (typeof source !== 'string')
    return new RemoteSupergraph(source).load(settings, { log, extraSubgraphs });
  const signal = AbortSignal.timeout(SUBGRAPH_WAIT_MS);
  return (
    await loadSupergraph(source, { log, extraSubgraphs, subgraphs: settings.subgraphs, signal })
  ).supergraph;
}
