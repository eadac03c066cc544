import { execFileSync, spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Pool } from 'undici';
import { stringify } from 'yaml';
import { ROOT } from '../folders.js';

export const SECRET = 'soak';
const START_TIMEOUT_MS = 180_000;

export interface GatewayOptions {
  /** Also its Redis user, so that it can be cut off alone. */
  readonly name: string;
  readonly port: number;
  readonly redisUrl: string;
  /** Holds supergraph.yaml. */
  readonly folder: string;
  readonly dist: string | undefined;
}

/** One real gateway, which can be paused, killed and started again on the same port. */
export class GatewayProcess {
  readonly name: string;
  /** False while it is paused or down. */
  isUp = false;
  readonly #options: GatewayOptions;
  readonly #pool: Pool;
  #child: ChildProcess | undefined;

  constructor(options: GatewayOptions) {
    this.name = options.name;
    this.#options = options;
    this.#pool = new Pool(`http://127.0.0.1:${options.port}`);
    process.once('exit', () => this.#child?.kill('SIGKILL'));
  }

  async start(): Promise<void> {
    const { name, port, folder, dist } = this.#options;
    const config = join(folder, `${name}.yaml`);
    writeFileSync(config, stringify(routerConfig(this.#options)));
    const main = dist ? [join(dist, 'cli/main.js')] : ['--import', 'tsx', 'gateway/cli/main.ts'];
    const files = ['--config', config, '--supergraph', join(folder, 'supergraph.yaml')];
    const args = [...main, ...files, '--listen', `127.0.0.1:${port}`, '--log', 'error'];
    const child = (this.#child = spawn(process.execPath, args, { cwd: ROOT, stdio: 'inherit' }));

    const untilMs = Date.now() + START_TIMEOUT_MS;
    while (!(await this.post('/', { query: '{ __typename }' }, '').catch(() => undefined))) {
      if (child.exitCode !== null || Date.now() > untilMs)
        throw new Error(`${name} did not start.`);
      await sleep(100);
    }
    this.isUp = true;
  }

  async post(path: string, sent: object, authorization: string): Promise<[number, unknown]> {
    const headers = { 'content-type': 'application/json', authorization };
    const reply = await this.#pool.request({
      method: 'POST',
      path,
      headers,
      body: JSON.stringify(sent),
    });
    return [reply.statusCode, await reply.body.json()];
  }

  signal(signal: 'SIGSTOP' | 'SIGCONT'): void {
    this.isUp = signal === 'SIGCONT';
    this.#child?.kill(signal);
  }

  async kill(): Promise<void> {
    this.isUp = false;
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
