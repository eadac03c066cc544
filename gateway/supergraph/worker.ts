// The thread in which a reload composes and checks a supergraph. It answers once, and ends.
import { parentPort, workerData } from 'node:worker_threads';
import { ConfigError } from '../config/ConfigError.js';
import { buildSupergraph } from './buildSupergraph.js';
import { compose, type SubgraphSource } from './compose.js';
import { type PackedSupergraph, packSupergraph } from './packSupergraph.js';

export type SupergraphSource =
  | { readonly subgraphs: readonly SubgraphSource[] }
  /** `file` says where the text came from, for messages. */
  | { readonly sdl: string; readonly file?: string };

export type Built = { readonly packed: PackedSupergraph } | { readonly problem: string };

function build(source: SupergraphSource): Built {
  try {
    const supergraph =
      'sdl' in source
        ? buildSupergraph(source.sdl, source.file)
        : buildSupergraph(compose(source.subgraphs));
    return { packed: packSupergraph(supergraph) };
  } catch (error) {
    if (error instanceof ConfigError) return { problem: error.message };
    throw error;
  }
}

parentPort?.postMessage(build(workerData as SupergraphSource));
