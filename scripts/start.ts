// `npm start`: the example's services in this process, and the gateway as its child.
import { spawn, type ChildProcess } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { ConfigError } from '../gateway/config/ConfigError.js';
import { loadSettings } from '../gateway/config/loadSettings.js';
import { invalidationUrl, localUrl } from '../gateway/invalidation/invalidationUrl.js';
import { assertIsFree, StartError } from '../subgraphs/freeAddress.js';
import { startServices } from '../subgraphs/startServices.js';
import { tour } from './tour.js';

const POLL_INTERVAL_MS = 100;

/** Resolves to the gateway's exit code. */
async function runExample(): Promise<number> {
  const madeUpKey = process.env.INVALIDATION_SHARED_KEY
    ? undefined
    : randomBytes(16).toString('hex');
  const env = exampleEnvironment(madeUpKey);
  const { settings } = loadSettings('router.yaml', { dev: true, env });
  const { server, health } = settings;
  await assertIsFree(server.listen, 'GATEWAY_PORT');
  if (health) await assertIsFree(health.listen, 'HEALTH_PORT');

  const services = await startServices();
  const gateway = spawnGateway(env);
  const exited = once(gateway, 'exit') as Promise<[code: number | null]>;

  const graphqlUrl = localUrl(server, server.listen, server.paths[0] ?? '/');
  const probe = health ? localUrl(server, health.listen, `${health.path}?ready`) : graphqlUrl;
  if (await comesUp(gateway, probe)) {
    const { token } = services;
    console.log(tour({ graphqlUrl, invalidationUrl: invalidationUrl(settings), madeUpKey, token }));
  }

  const [code] = await exited;
  await services.stop();
  return code ?? (gateway.killed ? 0 : 1);
}

function exampleEnvironment(madeUpKey: string | undefined): NodeJS.ProcessEnv {
  // Those of an Apollo Router in the same shell would point the gateway away from the example.
  const own = Object.entries(process.env).filter(([name]) => !name.startsWith('APOLLO_ROUTER_'));
  return {
    ...Object.fromEntries(own),
    ...(madeUpKey && { INVALIDATION_SHARED_KEY: madeUpKey }),
    // The subgraphs trace whenever a collector is named, and router.yaml needs a flag to do the same.
    TRACING_ENABLED: String(Boolean(process.env.OTEL_EXPORTER_OTLP_ENDPOINT)),
  };
}

/** From the sources, so that the example never runs an old build. */
function spawnGateway(env: NodeJS.ProcessEnv): ChildProcess {
  const args = ['--import', 'tsx', 'gateway/cli/main.ts', '--dev', '--hot-reload'];
  const gateway = spawn(process.execPath, args, { env, stdio: 'inherit' });
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => gateway.kill());
  process.on('exit', () => gateway.kill());
  return gateway;
}

/** False if the gateway ends first, in which case it has said why. */
async function comesUp(gateway: ChildProcess, probe: URL): Promise<boolean> {
  while (gateway.exitCode === null && gateway.signalCode === null) {
    const response = await fetch(probe).catch(() => undefined);
    await response?.body?.cancel();
    if (response && response.status < 500) return true;
    await sleep(POLL_INTERVAL_MS);
  }
  return false;
}

try {
  process.exit(await runExample());
} catch (error) {
  console.error(
    error instanceof StartError || error instanceof ConfigError ? error.message : error,
  );
  process.exit(1);
}
