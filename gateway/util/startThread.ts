import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import { Worker, type WorkerOptions } from 'node:worker_threads';

/** Runs one of Larder's modules in a new thread. `url` names it as an import would, with `.js`. */
export function startThread(url: URL, given: WorkerOptions): Worker {
  const options = { ...given, execArgv: [] };
  if (!import.meta.url.endsWith('.ts')) return new Worker(url, options);
  // When Larder runs from source, a new thread does not inherit the TypeScript loader.
  const paths = [
    createRequire(import.meta.url).resolve('tsx/cjs'),
    fileURLToPath(url).replace(/\.js$/, '.ts'),
  ];
  const code = paths.map((path) => `require(${JSON.stringify(path)});`).join('');
  return new Worker(code, { ...options, eval: true });
}
