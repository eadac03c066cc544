// The ceiling: node:http sending fixed bytes. It does not even read the request's body.
import { createServer } from 'node:http';
import { createModel } from '../graph/model.js';
import { Resolution } from '../graph/Resolution.js';
import { repeated } from '../graph/workloads.js';

function bytesOf(size: 'small' | 'heavy'): Buffer {
  const { data } = new Resolution(createModel(), repeated(size).operation(0));
  return Buffer.from(JSON.stringify({ data }));
}

const [small, heavy] = [bytesOf('small'), bytesOf('heavy')];
const heavyRequestLength = String(JSON.stringify(repeated('heavy').operation(0)).length);

createServer((request, response) => {
  const body = request.headers['content-length'] === heavyRequestLength ? heavy : small;
  response.writeHead(200, { 'content-type': 'application/json', 'content-length': body.length });
  response.end(body);
}).listen(Number(process.env.PORT), '127.0.0.1');
