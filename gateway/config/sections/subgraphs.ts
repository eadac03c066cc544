import { mapOf, section, type Fields } from '../schema/collections.js';
import { httpUrl } from '../schema/network.js';
import { delay } from '../schema/quantities.js';
import { flag } from '../schema/scalars.js';
import type { PerSubgraph, SubgraphSettings } from '../settings/subgraphs.js';
import { headers } from './headers.js';

const timeout = section({ timeout: delay.prefault('30s') }).prefault({});

/** The keys at the top of the file that say how each subgraph is called. */
export const subgraphSections = {
  headers: headers.prefault({}),
  override_subgraph_url: mapOf(httpUrl).prefault({}),
  include_subgraph_errors: section({
    all: flag.prefault(false),
    subgraphs: mapOf(flag).prefault({}),
  }).prefault({}),
  traffic_shaping: section({
    router: timeout,
    all: timeout,
    subgraphs: mapOf(section({ timeout: delay.optional() })).prefault({}),
  }).prefault({}),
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

export function toSubgraphSettings(given: Given, dev: boolean): PerSubgraph<SubgraphSettings> {
  const { headers, include_subgraph_errors: errors, traffic_shaping: shaping } = given;
  const all = {
    headerRules: headers.all,
    includesErrors: dev || errors.all,
    timeoutMs: shaping.all.timeout,
  };
  const settingsOf = (name: string): SubgraphSettings => ({
    url: given.override_subgraph_url.get(name),
    headerRules: [...all.headerRules, ...(headers.subgraphs.get(name) ?? [])],
    includesErrors: errors.subgraphs.get(name) ?? all.includesErrors,
    timeoutMs: shaping.subgraphs.get(name)?.timeout ?? all.timeoutMs,
  });
  const names = subgraphKeyPathsOf(given).flatMap((path) => path.slice(-1));
  return { all, byName: new Map(names.map((name) => [name, settingsOf(name)])) };
}
