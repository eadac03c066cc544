import { pathToFileURL } from 'node:url';
import { exportJWK, generateKeyPair, SignJWT } from 'jose';
import { startGraph } from '../contenders/startGraph.js';
import { startLarder } from '../contenders/startLarder.js';
import { repeated } from '../graph/workloads.js';
import { drive } from '../load/drive.js';
import { race } from '../load/race.js';
import { ratioOf } from '../report/Result.js';
import type { Scenario } from './Scenario.js';

export const jwt: Scenario = {
  name: 'jwt',
  title: 'A repeated private request with an RS256 JWT',
  async run(bench) {
    const header = { alg: 'RS256', kid: 'bench' };
    const { publicKey, privateKey } = await generateKeyPair(header.alg);
    const keys = [{ ...(await exportJWK(publicKey)), ...header, use: 'sig' }];
    const url = pathToFileURL(bench.write('jwks.json', JSON.stringify({ keys }))).href;
    const token = await new SignJWT({ sub: '42' })
      .setProtectedHeader(header)
      .setExpirationTime('2h')
      .sign(privateKey);

    const anonymous = await startLarder(bench, await startGraph(bench), {
      name: 'Anonymous',
      redis: await bench.startRedis(),
      all: { private_id: { claim: 'sub' } },
      config: {
        authentication: { router: { jwt: { jwks: [{ url }] } } },
        // With this header the subgraphs answer `private`.
        headers: { all: { request: [{ insert: { name: 'x-user-id', from_claim: 'sub' } }] } },
      },
    });
    const signedIn = {
      ...anonymous,
      name: 'Signed in',
      headers: { authorization: `Bearer ${token}` },
    };

    const workload = repeated('small');
    const rates = await race(bench, [anonymous, signedIn], workload);
    await drive(signedIn, {
      count: 1,
      next: workload.operation,
      onReply({ head }) {
        if (!/^cache-control:.*private/im.test(head)) throw new Error('The answer is not private.');
      },
    });
    const value = ratioOf(rates, workload.name, signedIn.name, anonymous.name);
    return {
      rates,
      findings: [{ subject: 'Signed in over anonymous', value, unit: '×', atLeast: 0.5 }],
    };
  },
};
