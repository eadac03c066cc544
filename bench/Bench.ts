import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { freePort, startRedis, type TestRedis } from '../test/support/redis.js';
import { Child } from './contenders/Child.js';
import type { Cores } from './cores.js';
import type { Endpoint } from './load/Connection.js';
import { ask } from './load/drive.js';
import { StreamGroup } from './load/streams/StreamGroup.js';
import type { Options } from './options.js';

export interface Server extends Endpoint {
  readonly name: string;
  readonly child: Child;
}

export interface ServerOptions {
  readonly name: string;
  /** The port is in `PORT` as well. */
  readonly command: (port: number) => readonly string[];
  /** All else shares the load generator's core. */
  readonly isGateway?: boolean;
  /** For several gateways that run at once. */
  readonly usesBothCores?: boolean | undefined;
  readonly hasChannel?: boolean;
  readonly certificate?: Endpoint['certificate'];
}

/** What one scenario starts and writes, so that `close` leaves nothing behind. */
export class Bench {
  /** What the reader should know beside the figures, such as a peer that did not run. */
  readonly notes: string[] = [];
  readonly #folder = mkdtempSync(join(tmpdir(), 'larder-bench-'));
  readonly #started: { stop(): Promise<void> | void }[] = [];
  #files = 0;

  constructor(
    readonly scenario: string,
    readonly options: Options & { readonly dist: string },
    private readonly cores: Cores,
  ) {}

  /** The count at `--scale`. */
  scaled(count: number): number {
    return Math.ceil(count * this.options.scale);
  }

  /** `--rounds`, limited for a scenario that needs fewer or cannot afford more. */
  roundsUpTo(most: number): number {
    return Math.min(this.options.rounds, most);
  }

  /** Records that one part has no figures, so that the scenario can go on without it. */
  reportFailure(part: string, error: unknown): void {
    console.error(`${part} FAILED: ${(error as Error).message}`);
    this.notes.push(`${part} failed, and has no figures.`);
    process.exitCode = 1;
  }

  /** Writes a new file whose name ends in `name`, and returns its path. */
  write(name: string, content: string | Uint8Array): string {
    const path = join(this.#folder, `${this.#files++}-${name}`);
    writeFileSync(path, content);
    return path;
  }

  /** Resolves once the server answers GraphQL. */
  async start({
    name,
    command,
    isGateway,
    usesBothCores,
    hasChannel,
    certificate,
  }: ServerOptions): Promise<Server> {
    const port = await freePort();
    const { gateway, load } = this.cores;
    const cores = usesBothCores ? [gateway, load] : [gateway];
    const pin = isGateway ? ['taskset', '--cpu-list', cores.join()] : [];
    const child = new Child({
      command: [...pin, ...command(port)],
      folder: this.#folder,
      logFile: this.write('output.log', ''),
      env: { PORT: String(port) },
      hasChannel,
    });
    this.#started.push(child);
    const server = { name, child, port, path: '/graphql', certificate };
    await child
      .waitFor(() => ask(server, { query: '{ __typename }' }))
      .catch((cause: unknown) => {
        throw new Error(`${name}: ${(cause as Error).message}`, { cause });
      });
    return server;
  }

  async startRedis(): Promise<TestRedis> {
    const redis = await startRedis();
    this.#started.push(redis);
    return redis;
  }

  /** Returns an empty group of streams, which is closed before its gateway stops. */
  streamsTo(gateway: Endpoint): StreamGroup {
    const group = new StreamGroup(gateway);
    this.#started.push({ stop: () => group.close() });
    return group;
  }

  async stopAll(): Promise<void> {
    for (const started of this.#started.splice(0).reverse()) await started.stop();
  }

  async close(): Promise<void> {
    await this.stopAll();
    rmSync(this.#folder, { recursive: true, force: true });
  }
}

/** The command that runs one of bench/servers. */
export function serverCommand(name: string, options: object = {}): string[] {
  const file = join(import.meta.dirname, 'servers', `${name}.ts`);
  return [process.execPath, '--import', import.meta.resolve('tsx'), file, JSON.stringify(options)];
}
