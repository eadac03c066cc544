import { Agent } from 'node:http';
import { Socket } from 'node:net';
import { buildConnector, Client } from 'undici';
import type { Endpoint } from './Endpoint.js';
import { errorWithCode } from './HttpRequest.js';
import type { SocketOptions } from './socketOptions.js';

/** undici gives a direct connection as long. */
const CONNECT_TIMEOUT_MS = 10_000;

/**
 * Makes a connector reach its server through a proxy, with CONNECT. TLS runs inside the tunnel, so
 * the server's certificate is checked as on a direct connection.
 */
export function throughTunnel(
  connector: buildConnector.connector,
  proxy: Endpoint,
): buildConnector.connector {
  return (options, callback) => {
    const { hostname, port, protocol } = options;
    const isSecure = protocol === 'https:';
    const host = hostname.includes(':') ? `[${hostname}]` : hostname;
    openTunnel(proxy, `${host}:${port || (isSecure ? 443 : 80)}`).then(
      (httpSocket) => {
        if (isSecure) connector({ ...options, httpSocket }, callback);
        else callback(null, httpSocket);
      },
      (error: unknown) => callback(error as Error, null),
    );
  };
}

/** Gives a WebSocket, which Node's own client opens, the same tunnel. */
export function tunnellingAgent(origin: string, options: SocketOptions, proxy: Endpoint): Agent {
  const { protocol, host, hostname, port } = new URL(origin);
  const connector = throughTunnel(buildConnector(options), proxy);
  const server = { protocol, host, hostname: hostname.replace(/^\[|\]$/g, ''), port };
  return Object.assign(new Agent(), {
    protocol,
    createConnection: (_: unknown, callback: buildConnector.Callback) =>
      connector(server, callback),
  });
}

/** undici would ask TLS for the name in the `Host` header, which is the server's and not the proxy's. */
export function toProxy({ origin }: Endpoint): buildConnector.connector {
  const connector = buildConnector({});
  const { host } = new URL(origin);
  return (options, callback) => {
    connector({ ...options, host, servername: '' }, (...result) => {
      const [error] = result;
      if (error) callback(unreachable(host, error), null);
      else callback(...result);
    });
  };
}

export function proxyHeaders({ authorization }: Endpoint): Record<string, string> {
  return authorization === undefined ? {} : { 'proxy-authorization': authorization };
}

export function proxyRefusal(status: number): Error {
  return errorWithCode(`PROXY_STATUS_${status}`, `the proxy answered ${status}`);
}

async function openTunnel(proxy: Endpoint, host: string): Promise<Socket> {
  const client = new Client(proxy.origin, {
    headersTimeout: CONNECT_TIMEOUT_MS,
    connect: toProxy(proxy),
  });
  try {
    const headers = { host, ...proxyHeaders(proxy) };
    const { statusCode, socket } = await client.connect({ path: host, headers });
    if (statusCode >= 200 && statusCode < 300 && socket instanceof Socket) return socket;
    socket.on('error', () => undefined).destroy();
    throw proxyRefusal(statusCode);
  } finally {
    void client.close();
  }
}

/** The server's own failures have the same codes, and would send the operator to the wrong machine. */
function unreachable(host: string, { name, code = name }: NodeJS.ErrnoException): Error {
  return errorWithCode(`PROXY_${code}`, `the proxy at ${host} cannot be reached (${code})`);
}
