import { once } from 'node:events';
import { createServer, type RequestListener } from 'node:http';
import { promisify } from 'node:util';

export interface Address {
  readonly host: string;
  readonly port: number;
}

export interface Service {
  stop(): Promise<void>;
}

export async function startHttpService(
  address: Address,
  listener?: RequestListener,
): Promise<Service> {
  const server = createServer(listener).listen(address.port, address.host);
  await once(server, 'listening');
  return { stop: promisify(server.close.bind(server)) };
}
