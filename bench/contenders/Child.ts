import { spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, openSync, readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';

export interface ChildOptions {
  readonly command: readonly string[];
  /** Also its home folder, so that a peer leaves nothing in the real one. */
  readonly folder: string;
  readonly logFile: string;
  readonly env?: Readonly<Record<string, string>>;
  readonly hasChannel?: boolean;
}

const START_TIMEOUT_MS = 120_000;
const CLOCK_TICKS_PER_SECOND = 100;

const running = new Set<ChildProcess>();
process.once('exit', () => running.forEach((child) => child.kill('SIGKILL')));

/** A server process. It gets none of the user's environment, which might hold a vendor's key. */
export class Child {
  readonly logFile: string;
  readonly #process: ChildProcess;
  readonly #ended: Promise<unknown>;

  constructor({ command: [file = '', ...args], folder, logFile, env, hasChannel }: ChildOptions) {
    this.logFile = logFile;
    const log = openSync(logFile, 'w');
    this.#process = spawn(file, args, {
      cwd: folder,
      stdio: ['ignore', log, log, hasChannel ? 'ipc' : 'ignore'],
      env: {
        PATH: process.env.PATH,
        HOME: folder,
        NODE_ENV: 'production',
        APOLLO_TELEMETRY_DISABLED: '1',
        DO_NOT_TRACK: '1',
        ...env,
      },
    });
    closeSync(log);
    running.add(this.#process);
    this.#ended = once(this.#process, 'exit')
      .catch(() => undefined)
      .finally(() => running.delete(this.#process));
  }

  /** @throws with the end of its log, if it exits or never passes the check. */
  async waitFor(check: () => Promise<unknown>): Promise<void> {
    const endMs = Date.now() + START_TIMEOUT_MS;
    for (;;) {
      try {
        await check();
        return;
      } catch (cause) {
        if (running.has(this.#process) && Date.now() < endMs) {
          await sleep(50);
          continue;
        }
        const log = readFileSync(this.logFile, 'utf8').slice(-2000);
        throw new Error(`It did not start (${(cause as Error).message}).\n${log}`, { cause });
      }
    }
  }

  /** Of all its threads, since it started. */
  cpuSeconds(): number {
    const stat = this.#read('stat');
    const [user, system] = stat.slice(stat.lastIndexOf(')')).split(' ').slice(12, 14);
    return (Number(user) + Number(system)) / CLOCK_TICKS_PER_SECOND;
  }

  /** Resolves once it has used no CPU time for a few clock ticks, or after a second. */
  async untilIdle(): Promise<void> {
    for (let tries = 0, before = NaN; tries < 33 && before !== this.cpuSeconds(); tries++) {
      before = this.cpuSeconds();
      await sleep(30);
    }
  }

  /** The most resident memory that it has had. */
  peakMegabytes(): number {
    return this.#megabytes('VmHWM');
  }

  residentMegabytes(): number {
    return this.#megabytes('VmRSS');
  }

  /** Runs a command of servers/probe.js, and resolves to its result. */
  async probe(command: string, details: object = {}): Promise<unknown> {
    this.#process.send({ command, ...details });
    const ended = this.#ended.then(() => Promise.reject(new Error('The process has ended.')));
    return (await Promise.race([once(this.#process, 'message'), ended]))[0] as unknown;
  }

  async stop(): Promise<void> {
    this.#process.kill('SIGKILL');
    await this.#ended;
  }

  #megabytes(field: string): number {
    return (Number(new RegExp(`${field}:\\s*(\\d+)`).exec(this.#read('status'))?.[1]) * 1024) / 1e6;
  }

  #read(file: string): string {
    return readFileSync(`/proc/${this.#process.pid ?? 0}/${file}`, 'utf8');
  }
}
