import type { Settings } from '../config/Settings.js';
import type { SubgraphSource } from '../supergraph/compose.js';

/** What router.yaml adds to the subgraphs of supergraph.yaml. @throws ConfigError */
export async function extraSubgraphs({ actions }: Settings): Promise<SubgraphSource[]> {
  if (!actions) return [];
  const { actionsSubgraphSdl } = await import('../actions/actionsSubgraphSdl.js');
  return [actionsSubgraphSdl(actions)];
}
