import cluster from 'node:cluster';
import { readFileSync } from 'node:fs';
import { readServeFlags, USAGE } from './serveFlags.js';
import { Signals } from './Signals.js';
import { WORKER_VARIABLE } from './workers/messages.js';

/** Resolves to the exit code, once the gateway has stopped. */
export async function serveCommand(args: string[]): Promise<number> {
  const flags = readServeFlags(args, process.env);
  if (flags.help || flags.version) {
    process.stdout.write(flags.help ? USAGE : `larder ${readVersion()}\n`);
    return 0;
  }
  const signals = new Signals();
  // A process manager's cluster mode also sets `isWorker`, so the variable identifies Larder's own.
  if (cluster.isWorker && process.env[WORKER_VARIABLE]) {
    await (await import('./workers/runWorker.js')).runWorker(flags, signals);
  } else {
    await (await import('./serve.js')).serve(flags, signals);
  }
  return signals.exitCode;
}

function readVersion(): string {
  const manifest = readFileSync(new URL('../../package.json', import.meta.url), 'utf8');
  return (JSON.parse(manifest) as { version: string }).version;
}
