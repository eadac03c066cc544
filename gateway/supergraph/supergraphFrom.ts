import { once } from 'node:events';
import { isDeepStrictEqual } from 'node:util';
import { ConfigError } from '../config/ConfigError.js';
import { startThread } from '../util/startThread.js';
import { buildSupergraph } from './buildSupergraph.js';
import { unpackSupergraph } from './packSupergraph.js';
import type { Supergraph } from './Supergraph.js';
import type { Built, SupergraphSource } from './worker.js';

export interface BuildOptions {
  /** The supergraph that is being served, if this is a reload. */
  readonly running?: Supergraph | undefined;
  readonly signal?: AbortSignal | undefined;
}

const sources = new WeakMap<Supergraph, SupergraphSource>();

/**
 * Composes a supergraph if need be, and builds it. That takes seconds on a large schema, so a reload
 * does it in another thread, and not at all if the source is unchanged.
 * @throws ConfigError
 */
export async function supergraphFrom(
  source: SupergraphSource,
  { running, signal }: BuildOptions,
): Promise<Supergraph> {
  if (running && isDeepStrictEqual(sources.get(running), source)) return running;
  const supergraph = await (running ? buildInThread(source, signal) : buildHere(source));
  sources.set(supergraph, source);
  return supergraph;
}

async function buildHere(source: SupergraphSource): Promise<Supergraph> {
  if ('sdl' in source) return buildSupergraph(source.sdl, source.file);
  // The composer is imported lazily, so that serving a composed supergraph never loads it.
  const { compose } = await import('./compose.js');
  return buildSupergraph(compose(source.subgraphs));
}

async function buildInThread(
  source: SupergraphSource,
  signal: AbortSignal | undefined,
): Promise<Supergraph> {
  const thread = startThread(new URL('worker.js', import.meta.url), { workerData: source });
  try {
    const [built] = (await once(thread, 'message', { signal })) as [Built];
    if ('problem' in built) throw new ConfigError(built.problem);
    return await unpackSupergraph(built.packed);
  } catch (error) {
    signal?.throwIfAborted();
    throw error;
  } finally {
    await thread.terminate();
  }
}
