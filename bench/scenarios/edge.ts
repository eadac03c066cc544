import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { type Bench, serverCommand } from '../Bench.js';
import { startGraph } from '../contenders/startGraph.js';
import { type Certificate, startLarder } from '../contenders/startLarder.js';
import { repeated } from '../graph/workloads.js';
import { rightAnswer } from '../load/checkAnswer.js';
import { ask } from '../load/drive.js';
import { GzipRunner } from '../load/GzipRunner.js';
import { raceRunners } from '../load/race.js';
import { requireWrk, WrkRunner } from '../load/WrkRunner.js';
import { type Finding, percentLost, rateFinding } from '../report/Result.js';
import type { Scenario } from './Scenario.js';

function certify(bench: Bench): Certificate {
  const [certificate, key] = [bench.write('certificate.pem', ''), bench.write('key.pem', '')];
  const request =
    'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1 ' +
    '-subj /CN=bench -addext subjectAltName=IP:127.0.0.1';
  execFileSync('openssl', [...request.split(' '), '-out', certificate, '-keyout', key], {
    stdio: 'ignore',
  });
  return { certificate: readFileSync(certificate, 'utf8'), key: readFileSync(key, 'utf8') };
}

export const edge: Scenario = {
  name: 'edge',
  title: 'Compression, TLS and a coprocessor, on one repeated request with a 5 KB answer',
  async run(bench) {
    requireWrk();
    const graph = await startGraph(bench);
    const echo = await bench.start({ name: 'echo', command: () => serverCommand('coprocessor') });
    const coprocessor = {
      url: `http://127.0.0.1:${echo.port}`,
      router: { request: { headers: true } },
    };
    const plain = await startLarder(bench, graph, { name: 'plain' });
    const costly = [
      await startLarder(bench, graph, { name: 'TLS', tls: certify(bench) }),
      await startLarder(bench, graph, { name: 'coprocessor', config: { coprocessor } }),
    ];
    const workload = repeated('medium');
    // One process gives both the plain and the compressed answer, so only the request differs.
    const gzip = new GzipRunner(bench, { ...plain, name: 'gzip' }, workload);
    const others = [plain, ...costly].map((each) => new WrkRunner(bench, each, workload, 1));
    // Each round opens new connections, and in a short one their TLS handshakes would weigh too much.
    const rounds = { rounds: bench.roundsUpTo(7), length: 3 };
    const rates = await raceRunners(bench, [gzip, ...others], rounds);

    const counted = await ask(echo, { query: '{ calls }' });
    const { calls } = (JSON.parse(counted) as { data: { calls: number } }).data;
    if (calls < bench.scaled(workload.warmUpCount))
      throw new Error('Some requests passed the coprocessor by.');
    const plainBytes = Buffer.byteLength(rightAnswer(workload.operation(0)));
    const findings: Finding[] = [
      rateFinding(rates, workload.name, 'gzip', plain.name, 0.9),
      {
        subject: 'gzip: size of the answer',
        value:
          gzip.compressedBytes === undefined ? null : (100 * gzip.compressedBytes) / plainBytes,
        unit: '%',
      },
      ...costly.map(({ name }): Finding => {
        const value = percentLost(rates, workload.name, name, plain.name);
        return { subject: `${name}: rate lost`, value, unit: '%' };
      }),
    ];
    return { rates, findings };
  },
};
