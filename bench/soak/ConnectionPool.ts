import { Connection, requestHead } from '../load/Connection.js';

/** The gateway closes idle connections, and a request that crossed with that would fail. */
const MAX_IDLE_MS = 1000;

/** Keep-alive connections to one gateway. A full HTTP client would cost as much as the gateway. */
export class ConnectionPool {
  readonly #idle: { connection: Connection; sinceMs: number }[] = [];

  constructor(private readonly port: number) {}

  /** Resolves to the status and the parsed body. */
  async post(path: string, sent: object, authorization: string): Promise<[number, unknown]> {
    const endpoint = { port: this.port, path, headers: { authorization } };
    const connection = this.#take() ?? (await Connection.open(endpoint));
    const { status, body } = await connection.post(JSON.stringify(sent), requestHead(endpoint));
    const text = body.toString();
    this.#idle.push({ connection, sinceMs: performance.now() });
    return [status, JSON.parse(text)];
  }

  #take(): Connection | undefined {
    for (let idle = this.#idle.pop(); idle; idle = this.#idle.pop()) {
      const { connection, sinceMs } = idle;
      if (!connection.isClosed && performance.now() - sinceMs < MAX_IDLE_MS) return connection;
      connection.close();
    }
    return undefined;
  }
}
