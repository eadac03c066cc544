import { spawn } from 'node:child_process';
import { EventEmitter, once } from 'node:events';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { clientOfEndpoints, onFreePorts, type LogLine, type RouterConfig } from './endpoints.js';
import type { GatewayOptions } from './startGateway.js';
import { stopAfterTest } from './stopAfterTest.js';
import { tempFolder, writeFiles, type Files } from './tempFolder.js';

export interface ProcessOptions {
  /** The working folder. By default a new one, with `files`. */
  cwd?: string;
  files?: Files;
  env?: Record<string, string | undefined>;
  /** A build to run in place of this checkout. */
  dist?: string;
}

export interface LarderOptions extends ProcessOptions {
  /** Become supergraph.yaml. */
  subgraphs?: GatewayOptions['subgraphs'];
  /** Becomes router.yaml, on free ports. It must leave the `startup` log on, which names them. */
  config?: RouterConfig;
  args?: string[];
}

const inProject = (path: string) => fileURLToPath(new URL(`../../${path}`, import.meta.url));
const tsx = pathToFileURL(createRequire(import.meta.url).resolve('tsx')).href;

/** What follows `node` to run the binary. */
export const LARDER =
  process.env.LARDER_TEST_BUILT === '1'
    ? [inProject('dist/cli/main.js')]
    : ['--import', tsx, inProject('gateway/cli/main.ts')];

/** Starts the binary, and waits until it serves. It is killed when the test ends. */
export async function spawnLarder({ subgraphs, config, args = [], ...options }: LarderOptions) {
  const cwd = options.cwd ?? tempFolder();
  const ownConfig = options.cwd && !config ? {} : { 'router.yaml': onFreePorts(config) };
  writeFiles(cwd, { ...ownConfig, ...(subgraphs && supergraphFiles(subgraphs)), ...options.files });
  const larder = startLarder(args, { cwd, env: options.env, dist: options.dist });
  const { detail } = await larder.logged(/^Serving GraphQL/);
  return { ...larder, ...clientOfEndpoints(detail.endpoints, config) };
}

/** Runs the binary to its end. */
export async function runLarder(args: string[], options: ProcessOptions & { input?: string } = {}) {
  const larder = startLarder(args, options);
  larder.process.stdin.end(options.input);
  const code = await larder.exited;
  return { code, ...larder.output };
}

export function supergraphFiles(subgraphs: GatewayOptions['subgraphs']): Files {
  const entries = subgraphs.map(({ name, url }) => [
    name,
    { routing_url: url, schema: { file: `${name}.graphql` } },
  ]);
  return {
    // Written first, so that a watcher never finds supergraph.yaml naming a missing file.
    ...Object.fromEntries(subgraphs.map(({ name, sdl }) => [`${name}.graphql`, sdl])),
    'supergraph.yaml': { subgraphs: Object.fromEntries(entries) },
  };
}

/** Starts the binary, and waits for nothing. */
export function startLarder(args: string[], { cwd, files, env, dist }: ProcessOptions = {}) {
  const folder = cwd ?? tempFolder(files);
  const inherited = Object.entries(process.env).filter(([name]) => !/^APOLLO_ROUTER_/.test(name));
  const binary = dist === undefined ? LARDER : [join(dist, 'cli/main.js')];
  const child = spawn(process.execPath, [...binary, ...args], {
    cwd: folder,
    env: { ...Object.fromEntries(inherited), ...env },
  });
  /** Resolves to the exit code, or to null after a fatal signal. */
  const exited = once(child, 'close').then(([code]) => code as number | null);
  const output = { stdout: '', stderr: '' };
  const logs: LogLine[] = [];
  const progress = new EventEmitter();
  let hasEnded = false;
  let taken = 0;

  child.stdout.setEncoding('utf8').on('data', (text) => (output.stdout += text));
  child.stderr.setEncoding('utf8').on('data', (text) => (output.stderr += text));
  createInterface({ input: child.stdout }).on('line', (line) => {
    if (/^\{.*"timestamp"/.test(line)) logs.push(JSON.parse(line));
    progress.emit('step');
  });
  void exited.then(() => {
    hasEnded = true;
    progress.emit('step');
  });

  /** The first line with such a message after the one that was last waited for. */
  async function logged(message: RegExp): Promise<LogLine> {
    for (;;) {
      const index = logs.findIndex((line, at) => at >= taken && message.test(line.detail.message));
      if (index !== -1) return logs[(taken = index + 1) - 1]!;
      if (hasEnded) throw new Error(`larder ended:\n${output.stdout}${output.stderr}`);
      await once(progress, 'step');
    }
  }

  function stop(signal: NodeJS.Signals = 'SIGTERM'): Promise<number | null> {
    child.kill(signal);
    return exited;
  }
  stopAfterTest(() => stop('SIGKILL'));

  return { process: child, folder, output, logs, logged, exited, stop };
}
