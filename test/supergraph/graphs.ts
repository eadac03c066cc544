import { buildSupergraph } from '../../gateway/supergraph/buildSupergraph.js';
import { compose } from '../../gateway/supergraph/compose.js';

/** Links Federation 2.12, importing `@key`, `@cacheTag` and whatever else is named. */
export function linked(sdl: string, ...imports: string[]): string {
  const names = JSON.stringify(['@key', '@cacheTag', ...imports]);
  return `extend schema @link(url: "https://specs.apollo.dev/federation/v2.12", import: ${names})\n${sdl}`;
}

/** By subgraph name. */
export function composeOf(sdls: Record<string, string>): string {
  return compose(Object.entries(sdls).map(([name, sdl]) => ({ name, sdl, url: `http://${name}` })));
}

export const graphOf = (sdls: Record<string, string>) => buildSupergraph(composeOf(sdls));
