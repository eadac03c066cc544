import type { ServerResponse } from 'node:http';
import type { Socket } from 'node:net';

const waitingBySocket = new WeakMap<Socket, Set<ServerResponse>>();

/**
 * The response to a pipelined request waits for its turn on the socket. Node does not close it if the
 * socket closes first, so a stream that waited behind another would never stop.
 */
export function closeWithSocket(response: ServerResponse, socket: Socket): void {
  const waiting = waitingBySocket.get(socket) ?? watch(socket);
  waiting.add(response);
  response.once('socket', () => waiting.delete(response));
}

function watch(socket: Socket): Set<ServerResponse> {
  const waiting = new Set<ServerResponse>();
  waitingBySocket.set(socket, waiting);
  socket.once('close', () => {
    for (const response of waiting) if (!response.closed) response.destroy().emit('close');
  });
  return waiting;
}
