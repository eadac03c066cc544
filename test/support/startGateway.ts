import { extraSubgraphs } from '../../gateway/cli/extraSubgraphs.js';
import { Gateway } from '../../gateway/cli/Gateway.js';
import { parseSettings } from '../../gateway/config/parseSettings.js';
import { Events } from '../../gateway/events/Events.js';
import { checkSettings } from '../../gateway/supergraph/checkSettings.js';
import { DEFAULT_LOGGING, openLog } from '../../gateway/telemetry/openLog.js';
import { composeOnce } from './composeOnce.js';
import { clientOfEndpoints, onFreePorts, type LogLine, type RouterConfig } from './endpoints.js';
import { stopAfterTest } from './stopAfterTest.js';

export interface GatewayOptions {
  /** What `startSubgraph` returns will do. */
  subgraphs: readonly { name: string; url: string; sdl: string }[];
  /** In router.yaml's shape. Only the addresses get other defaults: the cache is off unless enabled. */
  config?: RouterConfig;
  dev?: boolean;
}

export type TestGateway = Awaited<ReturnType<typeof startGateway>>;

/** The whole gateway in this process, so that a faked clock reaches it. Stopped when the test ends. */
export async function startGateway(options: GatewayOptions) {
  const events = new Events();
  const logs: LogLine[] = [];
  const log = openLog(DEFAULT_LOGGING, (line) => logs.push(JSON.parse(line)));
  const gateway = new Gateway(events, log);
  const stop = () => gateway.stop({ graceMs: 0, limitMs: 0 });
  stopAfterTest(stop);

  async function serve({ subgraphs, config, dev }: GatewayOptions) {
    const { settings, warnings } = parseSettings(onFreePorts(config), { dev });
    log.configure(settings.logging);
    for (const message of warnings) log.warn('startup', { message });
    const supergraph = composeOnce([...subgraphs, ...(await extraSubgraphs(settings))]);
    checkSettings(settings, supergraph);
    return gateway.serve({ settings }, supergraph);
  }

  const urls = await serve(options);
  return {
    ...clientOfEndpoints(urls.all, options.config),
    events,
    /** Every line so far, parsed. */
    logs,
    /** The stores and the cache now in use. */
    parts: () => gateway.current!,
    /** As SIGHUP does. What is not given stays as it was at the start. */
    reload: (changes: Partial<GatewayOptions> = {}) => serve({ ...options, ...changes }),
    /** Cuts the connections that are open. */
    stop,
  };
}
