import { execFileSync, spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { stringify } from 'yaml';
import { ConnectionPool } from './ConnectionPool.js';

export const SECRET = 'soak';
const START_TIMEOUT_MS = 180_000;

export interface GatewayOptions {
  /** Also its Redis user, so that it can be cut off alone. */
  readonly name: string;
  readonly port: number;
  readonly redisUrl: string;
  /** Holds supergraph.graphql. */
  readonly folder: string;
  readonly dist: string;
}

/** A request failed because the soak had killed its gateway. */
export class KilledError extends Error {}

/** One real gateway, which can be paused, killed and started again on the same port. */
export class GatewayProcess {
  readonly name: string;
  /** False while it is paused or down. */
  isUp = false;
  /** How often Node has printed a warning in it, such as one of too many listeners. */
  warnings = 0;
  /** Counts each kill and each return, so it is odd while the gateway is dead or starting again. */
  #killsAndReturns = 0;
  readonly #options: GatewayOptions;
  readonly #pool: ConnectionPool;
  #child: ChildProcess | undefined;

  constructor(options: GatewayOptions) {
    this.name = options.name;
    this.#options = options;
    this.#pool = new ConnectionPool(options.port);
    process.once('exit', () => this.#child?.kill('SIGKILL'));
  }

  async start(): Promise<void> {
    const { name, port, folder, dist } = this.#options;
    const config = join(folder, `${name}.yaml`);
    writeFileSync(config, stringify(routerConfig(this.#options)));
    const main = ['--trace-warnings', join(dist, 'cli/main.js')];
    const files = ['--config', config, '--supergraph', join(folder, 'supergraph.graphql')];
    const args = [...main, ...files, '--listen', `127.0.0.1:${port}`, '--log', 'error'];
    const child = spawn(process.execPath, args, { stdio: ['ignore', 'inherit', 'pipe'] });
    this.#child = child;
    createInterface(child.stderr).on('line', (line) => {
      if (/^\(node:\d+\) .*Warning:/.test(line)) this.warnings++;
      console.error(`${name}: ${line}`);
    });

    const untilMs = Date.now() + START_TIMEOUT_MS;
    while (!(await this.post('/', { query: '{ __typename }' }, '').catch(() => undefined))) {
      if (child.exitCode !== null || Date.now() > untilMs)
        throw new Error(`${name} did not start.`);
      await sleep(100);
    }
    this.isUp = true;
    this.#killsAndReturns += this.#killsAndReturns % 2;
  }

  /** @throws KilledError if the gateway was killed before it could answer. */
  async post(path: string, sent: object, authorization: string): Promise<[number, unknown]> {
    const before = this.#killsAndReturns;
    try {
      return await this.#pool.post(path, sent, authorization);
    } catch (cause) {
      if (before % 2 === 1)
        throw new KilledError('Sent to a killed gateway, before its restart', { cause });
      if (before !== this.#killsAndReturns)
        throw new KilledError('In flight when its gateway was killed', { cause });
      throw cause;
    }
  }

  signal(signal: 'SIGSTOP' | 'SIGCONT'): void {
    this.isUp = signal === 'SIGCONT';
    this.#child?.kill(signal);
  }

  async kill(): Promise<void> {
    this.isUp = false;
    this.#killsAndReturns++;
    if (this.#child?.kill('SIGKILL')) await once(this.#child, 'exit');
  }

  residentMegabytes(): number {
    const args = ['-o', 'rss=', '-p', String(this.#child?.pid)];
    return (Number(execFileSync('ps', args, { encoding: 'utf8' })) * 1024) / 1e6;
  }
}

function routerConfig({ name, redisUrl }: GatewayOptions): object {
  const all = {
    private_id: { header: 'authorization' },
    invalidation: { enabled: true, shared_key: SECRET },
    redis: { urls: [redisUrl], username: name, password: SECRET },
  };
  return {
    health_check: { enabled: false },
    headers: { subgraphs: { accounts: { request: [{ propagate: { named: 'authorization' } }] } } },
    response_cache: { enabled: true, memory: { max_size: '32MB' }, subgraph: { all } },
  };
}
