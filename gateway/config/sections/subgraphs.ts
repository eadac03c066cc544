import type { DeepReadonly } from '../../util/DeepReadonly.js';
import { mapOf, section, type Fields, type SettingsOf } from '../schema/collections.js';
import { serviceUrl } from '../schema/network.js';
import { flag } from '../schema/scalars.js';
import type { AuthenticationSettings } from './authentication.js';
import { type subgraphTls, toConnectionSettings } from './connection.js';
import { headers } from './headers.js';
import type { LimitSettings } from './limits.js';
import { routerShaping } from './routerShaping.js';
import { includeSubgraphErrors } from './subgraphErrors.js';
import { mergeShaping, subgraphShaping, toShapingSettings } from './subgraphShaping.js';

/** The keys at the top of the file that say how each subgraph is called. */
export const subgraphSections = {
  headers: headers
    .prefault({})
    .describe(
      'The headers that pass between clients and subgraphs. Nothing is forwarded by default.',
    ),
  override_subgraph_url: mapOf(serviceUrl)
    .prefault({})
    .describe('URLs by subgraph name, in place of those in the supergraph.'),
  include_subgraph_errors: includeSubgraphErrors
    .prefault({})
    .describe('Whether clients see the errors of subgraphs.'),
  traffic_shaping: section({
    router: routerShaping.describe('The limits on client requests.'),
    all: subgraphShaping.prefault({}).describe('How every subgraph is called.'),
    subgraphs: mapOf(subgraphShaping)
      .prefault({})
      .describe('By subgraph name. A block is merged with all key by key.'),
    deduplicate_variables: flag
      .optional()
      .describe('As in Apollo Router, an entity is asked for once, whatever this says.'),
  })
    .prefault({})
    .describe('Time-outs, retries, rate limits and connections.'),
};

type Given = Fields<typeof subgraphSections> & {
  readonly tls: { readonly subgraph: SettingsOf<typeof subgraphTls> };
  readonly limits: LimitSettings;
  readonly authentication: Pick<AuthenticationSettings, 'subgraph'>;
};

export function subgraphKeyPathsOf(given: Given): string[][] {
  const pathsIn = (byName: ReadonlyMap<string, unknown>, ...path: string[]): string[][] =>
    [...byName.keys()].map((name) => [...path, name]);
  return [
    ...pathsIn(given.headers.subgraphs, 'headers', 'subgraphs'),
    ...pathsIn(given.override_subgraph_url, 'override_subgraph_url'),
    ...pathsIn(given.include_subgraph_errors.subgraphs, 'include_subgraph_errors', 'subgraphs'),
    ...pathsIn(given.traffic_shaping.subgraphs, 'traffic_shaping', 'subgraphs'),
    ...pathsIn(given.authentication.subgraph.subgraphs, 'authentication', 'subgraph', 'subgraphs'),
    ...pathsIn(given.tls.subgraph.subgraphs, 'tls', 'subgraph', 'subgraphs'),
    ...pathsIn(given.limits.subgraph.subgraphs, 'limits', 'subgraph', 'subgraphs'),
  ];
}

/** Read the result as `byName.get(name) ?? all`: each of `byName` has `all` merged in. */
export function toSubgraphSettings(given: Given, dev: boolean) {
  const { headers, include_subgraph_errors: errors, traffic_shaping, limits } = given;
  const settingsOf = (name?: string) => {
    const own = <Block>(blocks: ReadonlyMap<string, Block>): Block | undefined =>
      name === undefined ? undefined : blocks.get(name);
    const shaping = mergeShaping(traffic_shaping.all, own(traffic_shaping.subgraphs));
    const tls = { ...given.tls.subgraph.all, ...own(given.tls.subgraph.subgraphs) };
    return {
      /** `override_subgraph_url` replaces the URL in the supergraph. */
      url: own(given.override_subgraph_url),
      /** The rules are in the order that they apply: those of `all`, then the subgraph's own. */
      headerRules: [...headers.all.request, ...(own(headers.subgraphs)?.request ?? [])],
      responseHeaderRules: [...headers.all.response, ...(own(headers.subgraphs)?.response ?? [])],
      includesErrors: own(errors.subgraphs) ?? (dev || errors.all),
      maxResponseBytes:
        own(limits.subgraph.subgraphs) ?? limits.subgraph.all ?? limits.maxSubgraphResponseBytes,
      awsSigning: own(given.authentication.subgraph.subgraphs) ?? given.authentication.subgraph.all,
      connection: toConnectionSettings(shaping, Object.keys(tls).length > 0 ? tls : undefined),
      ...toShapingSettings(shaping),
    };
  };
  const names = subgraphKeyPathsOf(given).flatMap((path) => path.slice(-1));
  return { all: settingsOf(), byName: new Map(names.map((name) => [name, settingsOf(name)])) };
}

export type SubgraphSettings = DeepReadonly<ReturnType<typeof toSubgraphSettings>['all']>;
