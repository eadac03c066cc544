import type { z } from 'zod';
import { didYouMean } from '../config/input/didYouMean.js';
import { type Input, type KeyPath, printProblem } from '../config/input/Input.js';
import { mapOf, refuse, section } from '../config/schema/collections.js';
import { headerMap, serviceUrl } from '../config/schema/network.js';
import { anyText, text, textMatching } from '../config/schema/scalars.js';
import { isJsonObject } from '../request/json.js';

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

/**
 * Rover passes over keys that it does not know, so they are only warned of. One that looks like a
 * misspelling stays in, to be refused.
 */
export function withoutExtraKeys(input: Input, warn: (warning: string) => void): Input {
  const only = (keys: string[], value: unknown, parent: KeyPath): unknown => {
    if (!isJsonObject(value)) return value;
    const kept = Object.entries(value).filter(([key]) => {
      if (didYouMean(key, keys) || key.includes(':')) return true;
      warn(printProblem(input, { path: [...parent, key], message: 'ignored: no such key.' }));
      return false;
    });
    return Object.fromEntries(kept);
  };
  const top = only(['federation_version', 'subgraphs'], input.value, []);
  if (!isJsonObject(top) || !isJsonObject(top.subgraphs)) return { ...input, value: top };
  const subgraphs = Object.entries(top.subgraphs).map(
    ([name, entry]) => [name, only(['routing_url', 'schema'], entry, ['subgraphs', name])] as const,
  );
  return { ...input, value: { ...top, subgraphs: Object.fromEntries(subgraphs) } };
}
