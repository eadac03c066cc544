import { once } from 'node:events';
import { createServer } from 'node:net';

// The system hands out ports from 32768 up (49152 on macOS) to whoever listens on port 0 or connects.
// Below that, no other test can be given a port between this check and its use.
const FIRST_PORT = 12_000;
const PORTS_PER_WORKER = 300;
const WORKERS = 64;

// Workers that run together have different pool ids. The parent's id moves one run away from another.
const block = (process.ppid * 7 + Number(process.env.VITEST_POOL_ID ?? 0)) % WORKERS;
let handedOut = Math.floor(Math.random() * PORTS_PER_WORKER);

/** A free port from this worker's own range. Prefer port 0 wherever the real one can be read back. */
export async function freePort(): Promise<number> {
  for (let attempt = 0; attempt < PORTS_PER_WORKER; attempt++) {
    const port = FIRST_PORT + block * PORTS_PER_WORKER + (handedOut++ % PORTS_PER_WORKER);
    if (await isFree(port)) return port;
  }
  throw new Error("Every port in this worker's range is in use.");
}

async function isFree(port: number): Promise<boolean> {
  const server = createServer().listen(port, '127.0.0.1');
  try {
    await once(server, 'listening');
  } catch {
    return false;
  }
  await once(server.close(), 'close');
  return true;
}
