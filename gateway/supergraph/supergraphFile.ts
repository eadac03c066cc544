import type { z } from 'zod';
import { mapOf, refuse, section } from '../config/schema/collections.js';
import { headerMap, serviceUrl } from '../config/schema/network.js';
import { anyText, text, textMatching } from '../config/schema/scalars.js';

export interface SubgraphEntry {
  /** Empty if the URL is left to `override_subgraph_url`. */
  readonly url: string;
  readonly schema:
    | { readonly file: string }
    | { readonly sdl: string }
    | { readonly url: string; readonly headers: Readonly<Record<string, string>> };
}

const subgraph = section({
  routing_url: anyText.optional(),
  schema: section({
    file: text.optional(),
    sdl: text.optional(),
    subgraph_url: serviceUrl.optional(),
    introspection_headers: headerMap.optional(),
    graphref: anyText.optional(),
    subgraph: anyText.optional(),
  }),
}).transform(({ routing_url, schema }, context): SubgraphEntry => {
  const { file, sdl, subgraph_url, introspection_headers = {}, graphref } = schema;
  if (graphref !== undefined) {
    const message = 'Larder does not read schemas from GraphOS. Use file, sdl or subgraph_url.';
    return refuse(context, ['schema', 'graphref'], message);
  }
  const url = (routing_url ?? subgraph_url ?? '').trim();
  const [source, ...others] = [
    ...(file === undefined ? [] : [{ file }]),
    ...(sdl === undefined ? [] : [{ sdl }]),
    ...(subgraph_url === undefined ? [] : [{ url: subgraph_url, headers: introspection_headers }]),
  ];
  return source && others.length === 0
    ? { url, schema: source }
    : refuse(context, ['schema'], 'expected exactly one of file, sdl and subgraph_url');
});

/** Rover's supergraph.yaml. One composer reads every version, so the version is only checked. */
export const supergraphFile: z.ZodType<{ subgraphs: ReadonlyMap<string, SubgraphEntry> }> = section(
  {
    federation_version: textMatching(
      /^(latest-|=\s*)?v?[012](\.\d+){0,2}(-[\w.]+)?$/,
      'a version of Federation 1 or 2, such as 2 or =2.12.0',
    ).optional(),
    subgraphs: mapOf(subgraph).refine(({ size }) => size > 0, 'expected at least one subgraph'),
  },
);
