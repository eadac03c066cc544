// The ceiling: node:http sending fixed bytes. It does not even read the request's body.
import { createServer } from 'node:http';
import { repeated } from '../graph/workloads.js';
import { rightAnswer } from '../load/checkAnswer.js';

const body = Buffer.from(rightAnswer(repeated('medium').operation(0)));

createServer((_, response) => {
  response.writeHead(200, { 'content-type': 'application/json', 'content-length': body.length });
  response.end(body);
}).listen(Number(process.env.PORT), '127.0.0.1');
