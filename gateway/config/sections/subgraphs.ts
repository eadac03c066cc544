import type { DeepReadonly } from '../../util/DeepReadonly.js';
import { mapOf, section, type Fields } from '../schema/collections.js';
import { httpUrl } from '../schema/network.js';
import { delay } from '../schema/quantities.js';
import { flag } from '../schema/scalars.js';
import { headers } from './headers.js';
import { routerShaping } from './routerShaping.js';

const timeout = section({
  timeout: delay.prefault('30s').describe('How long it may take.'),
}).prefault({});

/** The keys at the top of the file that say how each subgraph is called. */
export const subgraphSections = {
  headers: headers
    .prefault({})
    .describe('The headers that subgraphs are sent. Nothing is forwarded by default.'),
  override_subgraph_url: mapOf(httpUrl)
    .prefault({})
    .describe('URLs by subgraph name, in place of those in the supergraph.'),
  include_subgraph_errors: section({
    all: flag
      .prefault(false)
      .describe('With false, the message of an error is redacted and its path is kept.'),
    subgraphs: mapOf(flag).prefault({}).describe('The same choice, by subgraph name.'),
  })
    .prefault({})
    .describe('Whether clients see the errors of subgraphs.'),
  traffic_shaping: section({
    router: routerShaping.describe('The limits on client requests.'),
    all: timeout.describe('The time-out of one fetch from any subgraph.'),
    subgraphs: mapOf(
      section({
        timeout: delay.optional().describe('How long one fetch from this subgraph may take.'),
      }),
    )
      .prefault({})
      .describe('The time-out of one fetch, by subgraph name.'),
  })
    .prefault({})
    .describe('Time-outs.'),
};

type Given = Fields<typeof subgraphSections>;

export function subgraphKeyPathsOf(given: Given): string[][] {
  const pathsIn = (byName: ReadonlyMap<string, unknown>, ...path: string[]): string[][] =>
    [...byName.keys()].map((name) => [...path, name]);
  return [
    ...pathsIn(given.headers.subgraphs, 'headers', 'subgraphs'),
    ...pathsIn(given.override_subgraph_url, 'override_subgraph_url'),
    ...pathsIn(given.include_subgraph_errors.subgraphs, 'include_subgraph_errors', 'subgraphs'),
    ...pathsIn(given.traffic_shaping.subgraphs, 'traffic_shaping', 'subgraphs'),
  ];
}

/** Read the result as `byName.get(name) ?? all`: each of `byName` has `all` merged in. */
export function toSubgraphSettings(given: Given, dev: boolean) {
  const { headers, include_subgraph_errors: errors, traffic_shaping: shaping } = given;
  const all = {
    /** `override_subgraph_url` replaces the URL in the supergraph. */
    url: undefined as string | undefined,
    /** The rules are in the order that they apply: those of `all`, then the subgraph's own. */
    headerRules: headers.all,
    includesErrors: dev || errors.all,
    timeoutMs: shaping.all.timeout,
  };
  const settingsOf = (name: string): typeof all => ({
    url: given.override_subgraph_url.get(name),
    headerRules: [...all.headerRules, ...(headers.subgraphs.get(name) ?? [])],
    includesErrors: errors.subgraphs.get(name) ?? all.includesErrors,
    timeoutMs: shaping.subgraphs.get(name)?.timeout ?? all.timeoutMs,
  });
  const names = subgraphKeyPathsOf(given).flatMap((path) => path.slice(-1));
  return { all, byName: new Map(names.map((name) => [name, settingsOf(name)])) };
}

export type SubgraphSettings = DeepReadonly<ReturnType<typeof toSubgraphSettings>['all']>;
