import { Server } from '../../gateway/cli/Server.js';
import { parseSettings } from '../../gateway/config/parseSettings.js';
import { extraSubgraphs } from '../../gateway/core/extraSubgraphs.js';
import type { PlannerThread } from '../../gateway/execution/planning/PlannerThread.js';
import { checkSettings } from '../../gateway/supergraph/checkSettings.js';
import { DEFAULT_LOGGING, openLog } from '../../gateway/telemetry/openLog.js';
import { composeOnce } from './composeOnce.js';
import { clientOfEndpoints, onFreePorts, type LogLine, type RouterConfig } from './endpoints.js';
import { sharedPlanner } from './sharedPlanner.js';
import { stopAfterTest } from './stopAfterTest.js';

export interface GatewayOptions {
  /** What `startSubgraph` returns will do. */
  subgraphs: readonly { name: string; url: string; sdl: string }[];
  /** In router.yaml's shape. Only the addresses get other defaults: the cache is off unless enabled. */
  config?: RouterConfig;
  dev?: boolean;
  planner?: PlannerThread;
}

export type TestGateway = Awaited<ReturnType<typeof startGateway>>;

/** The whole gateway in this process, so that a faked clock reaches it. Stopped when the test ends. */
export async function startGateway(options: GatewayOptions) {
  const logs: LogLine[] = [];
  const log = openLog(DEFAULT_LOGGING, { write: (line) => logs.push(JSON.parse(line)) });
  const server = new Server(log, options.planner ?? sharedPlanner);
  const stop = () => server.stop({ graceMs: 0, limitMs: 0 });
  stopAfterTest(stop);

  async function serve({ subgraphs, config, dev }: GatewayOptions) {
    const { settings, warnings } = parseSettings(onFreePorts(config), { dev });
    log.configure(settings.logging);
    for (const message of warnings) log.warn('startup', { message });
    const supergraph = composeOnce([...subgraphs, ...(await extraSubgraphs(settings))]);
    checkSettings(settings, supergraph);
    return server.serve({ settings, warnings: [] }, supergraph);
  }

  const urls = await serve(options);
  return {
    ...clientOfEndpoints(urls.all, options.config),
    events: server.runtime.events,
    /** Every line so far, parsed. */
    logs,
    /** The stores and the cache now in use. */
    parts: () => server.gateway!.generation,
    /** As SIGHUP does. What is not given stays as it was at the start. */
    reload: (changes: Partial<GatewayOptions> = {}) => serve({ ...options, ...changes }),
    /** Cuts the connections that are open. */
    stop,
    /** As SIGTERM does. */
    drain: () => server.stop(),
  };
}
