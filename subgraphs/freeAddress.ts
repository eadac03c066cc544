import { startHttpService, type Address } from './Service.js';

/** A mistake in how the example was started, which needs no stack trace. */
export class StartError extends Error {}

/** The address that `variable` moves, as router.yaml and supergraph.yaml read it. */
export async function freeAddress(variable: string, defaultPort: number): Promise<Address> {
  const text = process.env[variable] || String(defaultPort);
  const port = Number(text);
  if (!/^\d+$/.test(text) || port < 1 || port > 65535) {
    throw new StartError(`${variable}: expected a port from 1 to 65535, got "${text}".`);
  }
  const address = { host: process.env.LISTEN_HOST || '127.0.0.1', port };
  await assertIsFree(address, variable);
  return address;
}

export async function assertIsFree(address: Address, variable: string): Promise<void> {
  try {
    await (await startHttpService(address)).stop();
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    throw new StartError(
      code === 'EADDRINUSE'
        ? `Port ${address.port} is in use. Stop what is using it, or set ${variable} to another port.`
        : `Cannot listen on ${address.host}:${address.port} (LISTEN_HOST, ${variable}): ${message}`,
    );
  }
}
