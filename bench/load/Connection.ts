import { once } from 'node:events';
import { connect, type Socket, type TcpNetConnectOpts } from 'node:net';
import { connect as connectTls } from 'node:tls';

export interface Endpoint {
  readonly port: number;
  readonly path: string;
  readonly headers?: Readonly<Record<string, string>>;
  /** The server's self-signed certificate, if it speaks TLS. */
  readonly certificate?: string | undefined;
}

export interface Reply {
  readonly status: number;
  readonly head: string;
  /** Valid until the connection's next request. */
  readonly body: Buffer;
}

const MAX_REPLY_BYTES = 2_000_000;
const SILENCE_MS = 60_000;

/** The start of a POST, up to the value of its Content-Length. */
export function requestHead({ port, path, headers }: Endpoint): string {
  const all = { host: `127.0.0.1:${port}`, 'content-type': 'application/json', ...headers };
  const lines = Object.entries(all).map(([name, value]) => `${name}: ${value}\r\n`);
  return `POST ${path} HTTP/1.1\r\n${lines.join('')}content-length: `;
}

/**
 * One keep-alive connection that posts JSON. A full HTTP client costs more than a bare server does,
 * and would be what is measured.
 */
export class Connection {
  readonly #buffer = Buffer.allocUnsafeSlow(MAX_REPLY_BYTES);
  readonly #socket: Socket;
  readonly #requestHead: string;
  #filled = 0;
  #head: { text: string; endOfBody: number } | undefined;
  #waiting: { resolve(reply: Reply): void; reject(error: Error): void } | undefined;

  private constructor(endpoint: Endpoint) {
    const { port, certificate: ca } = endpoint;
    this.#requestHead = requestHead(endpoint);
    const options: TcpNetConnectOpts = {
      host: '127.0.0.1',
      port,
      noDelay: true,
      timeout: SILENCE_MS,
      onread: {
        buffer: () => this.#buffer.subarray(this.#filled),
        callback: (length) => (this.#receive(length), true),
      },
    };
    this.#socket = (ca === undefined ? connect(options) : connectTls({ ...options, ca }))
      .on('timeout', () => this.#socket.destroy(new Error('The server did not answer.')))
      .on('error', (error: Error) => this.#waiting?.reject(error))
      .on('close', () => this.#waiting?.reject(new Error('The server closed the connection.')));
  }

  static async open(endpoint: Endpoint): Promise<Connection> {
    const connection = new Connection(endpoint);
    await once(connection.#socket, 'connect');
    return connection;
  }

  /** `json` is ASCII. */
  post(json: string, head = this.#requestHead): Promise<Reply> {
    return new Promise((resolve, reject) => {
      if (this.isClosed) throw new Error('The server closed the connection.');
      this.#waiting = { resolve, reject };
      this.#socket.write(`${head}${json.length}\r\n\r\n${json}`, 'latin1');
    });
  }

  get isClosed(): boolean {
    return this.#socket.destroyed;
  }

  close(): void {
    this.#socket.destroy();
  }

  #receive(length: number): void {
    this.#filled += length;
    const head = (this.#head ??= this.#readHead());
    if (!head || this.#filled < head.endOfBody) return;
    this.#filled = 0;
    this.#head = undefined;
    const body = this.#buffer.subarray(head.text.length, head.endOfBody);
    this.#waiting?.resolve({ status: Number(head.text.slice(9, 12)), head: head.text, body });
  }

  #readHead(): { text: string; endOfBody: number } | undefined {
    const start = this.#buffer.toString('latin1', 0, Math.min(this.#filled, 2048));
    const end = start.indexOf('\r\n\r\n');
    if (end < 0) return undefined;
    const text = start.slice(0, end + 4);
    const endOfBody = text.length + Number(/\ncontent-length: *(\d+)/i.exec(text)?.[1]);
    if (endOfBody < MAX_REPLY_BYTES) return { text, endOfBody };
    this.#socket.destroy(new Error(`Expected a Content-Length under ${MAX_REPLY_BYTES}:\n${text}`));
    return undefined;
  }
}
