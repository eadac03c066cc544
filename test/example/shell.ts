import { execFile, spawn, type SpawnOptions } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { freePort } from '../support/startHttpServer.js';
import { stopAfterTest } from '../support/stopAfterTest.js';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));

export const run = promisify(execFile);

export const readProjectFile = (path: string) => readFileSync(join(ROOT, path), 'utf8');

/** The fenced blocks of one language in a page of the docs. */
export function codeBlocks(path: string, language: string): string[] {
  const fence = new RegExp(`^\`\`\`${language}\\n(.*?)^\`\`\``, 'gms');
  return [...readProjectFile(path).matchAll(fence)].map(([, code]) => code);
}

/** Each command that starts with `curl`, with its continued lines. */
export function curlCommands(text: string): string[] {
  return text.match(/^curl (?:.*\\\n)*.*/gm) ?? [];
}

/** Runs the script with which CI checks the README against `docker compose up`. */
export async function checkReadme(env: Record<string, string>): Promise<string> {
  const options = { cwd: ROOT, env: { ...process.env, ...env } };
  return (await run('node', ['--import', 'tsx', 'scripts/checkReadme.ts'], options)).stdout;
}

/** The variables that move each of the example's sockets to a free port. */
export async function examplePorts(): Promise<Record<string, string>> {
  const names = ['GATEWAY', 'HEALTH', 'METRICS', 'USERS', 'POSTS', 'ACTIONS', 'AUTH'];
  const ports = new Set<number>();
  while (ports.size < names.length) ports.add(await freePort());
  return Object.fromEntries([...ports].map((port, index) => [`${names[index]}_PORT`, `${port}`]));
}

/** A process with its children, as a terminal would run it. It is ended with the test. */
export function startProcess([command, ...args]: string[], options: SpawnOptions) {
  const child = spawn(command, args, { ...options, detached: true, stdio: 'pipe' });
  const closed = once(child, 'close');
  let output = '';
  let hasEnded = false;
  void closed.then(() => (hasEnded = true));
  for (const stream of [child.stdout, child.stderr])
    stream.on('data', (chunk) => (output += chunk));

  function signal(name: NodeJS.Signals): Promise<unknown[]> {
    if (!hasEnded) process.kill(-child.pid, name);
    return closed;
  }
  stopAfterTest(() => signal('SIGKILL'));

  return {
    output: () => output,
    /** The exit code and the signal. */
    closed,
    /** Goes to the whole group, as Ctrl-C does. */
    signal,
    async waitFor(pattern: RegExp): Promise<RegExpExecArray> {
      for (;;) {
        const match = pattern.exec(output);
        if (match) return match;
        if (hasEnded) throw new Error(`${command} ended before it printed ${pattern}:\n${output}`);
        await new Promise((resolve) => setTimeout(resolve, 50));
      }
    },
  };
}
