// The least that a coprocessor can do: it parses each message, and sends it back unchanged.
import { createServer } from 'node:http';

let calls = 0;

createServer((request, response) => {
  const chunks: Buffer[] = [];
  request.on('data', (chunk: Buffer) => chunks.push(chunk));
  request.on('end', () => {
    const message = JSON.parse(Buffer.concat(chunks).toString()) as { stage?: string };
    // The benchmark posts GraphQL to learn that the server is up, and how often it was called.
    if (message.stage !== undefined) calls++;
    const body = JSON.stringify(message.stage === undefined ? { data: { calls } } : message);
    const length = Buffer.byteLength(body);
    response.writeHead(200, { 'content-type': 'application/json', 'content-length': length });
    response.end(body);
  });
}).listen(Number(process.env.PORT), '127.0.0.1');
