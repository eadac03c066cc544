import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { compose } from '../../gateway/supergraph/compose.js';
import { SHARED_KEY } from '../support/gatewayClient.js';
import { caching, startShop } from './shop.js';

test('under an app’s node:cluster, a gateway sends no message and installs no handler', async () => {
  const config = {
    response_cache: caching(),
    console: { enabled: true },
    logging: { level: 'off' },
    telemetry: { exporters: { metrics: { prometheus: { enabled: true } } } },
  };
  const env = {
    ...process.env,
    SUPERGRAPH: compose((await startShop()).subgraphs),
    CONFIG: JSON.stringify(config),
    SHARED_KEY,
  };
  const app = fileURLToPath(new URL('clusterApp.ts', import.meta.url));
  const { stdout } = await promisify(execFile)(process.execPath, ['--import', 'tsx', app], { env });

  expect(stdout).toBe(`${JSON.stringify({ statuses: [200, 200, 200], hasNewHandlers: false })}\n`);
});
