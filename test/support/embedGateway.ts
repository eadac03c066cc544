import { Runtime } from '../../gateway/core/Runtime.js';
import { createGateway } from '../../gateway/createGateway.js';
import { DEFAULT_LOGGING, openLog } from '../../gateway/telemetry/openLog.js';
import { composeOnce } from './composeOnce.js';
import type { LogLine } from './endpoints.js';
import { gatewayClient } from './gatewayClient.js';
import { sharedPlanner } from './sharedPlanner.js';
import type { GatewayOptions } from './startGateway.js';
import { startHttpServer } from './startHttpServer.js';
import { stopAfterTest } from './stopAfterTest.js';

type EmbedOptions = Omit<GatewayOptions, 'dev'> & { hooks?: object[] };

/** A gateway as an app has it, mounted in `node:http`, but with the tests' planner and its log in a list. */
export async function embedGateway({
  subgraphs,
  config,
  hooks,
  planner = sharedPlanner,
}: EmbedOptions) {
  const logs: LogLine[] = [];
  const log = openLog(DEFAULT_LOGGING, { write: (line) => logs.push(JSON.parse(line)) });
  const runtime = new Runtime({ log, isEmbedded: true, planner });
  stopAfterTest(() => runtime.close());
  const supergraph = composeOnce(subgraphs);
  const gateway = await createGateway({ supergraph, config, hooks }, { runtime, log });
  stopAfterTest(() => gateway.closeWithin(0));
  const { server, url, port } = await startHttpServer(gateway.handler);
  server.on('upgrade', gateway.upgrade);
  return { ...gatewayClient(url), gateway, events: runtime.events, logs, port };
}
