import * as http from 'node:http';
import * as https from 'node:https';
import { connect } from 'node:net';
import { listen } from './servers.js';

/** A forward proxy that takes every host name for 127.0.0.1, and notes what it is asked. */
export async function startProxy({ password = '', tls = undefined as object | undefined } = {}) {
  const asked: string[] = [];
  const wanted = password ? `Basic ${btoa(`proxy:${password}`)}` : undefined;
  const admits = ({ method, url, headers }: http.IncomingMessage) => {
    asked.push(`${method} ${url}`);
    return headers['proxy-authorization'] === wanted;
  };
  const server = tls ? https.createServer(tls) : http.createServer();
  server.on('request', (request, response) => {
    if (!admits(request)) return void response.writeHead(407).end();
    const { port, pathname: path } = new URL(request.url!);
    const { method, headers } = request;
    const options = { host: '127.0.0.1', port, path, method, headers, agent: false };
    request.pipe(
      http.request(options, (reply) =>
        reply.pipe(response.writeHead(reply.statusCode!, reply.headers)),
      ),
    );
  });
  server.on('connect', (request, socket) => {
    socket.on('error', () => undefined);
    if (!admits(request)) return void socket.end('HTTP/1.1 407 No\r\n\r\n');
    const far = connect(Number(request.url.split(':').at(-1)), '127.0.0.1', () => {
      socket.write('HTTP/1.1 200 OK\r\n\r\n');
      socket.pipe(far).pipe(socket);
    }).on('error', () => socket.destroy());
  });
  const url = new URL('/', (await listen(server, tls ? 'https' : 'http')).url);
  if (password) Object.assign(url, { username: 'proxy', password });
  return { url: url.href, asked };
}
