import { ConfigError } from '../../config/ConfigError.js';
import { parseSettings } from '../../config/parseSettings.js';
import { Events } from '../../events/Events.js';
import { buildSupergraph } from '../../supergraph/buildSupergraph.js';
import { DEFAULT_LOGGING, openLog } from '../../telemetry/openLog.js';
import { Gateway } from '../Gateway.js';
import { governHeap } from '../governHeap.js';
import type { ServeFlags } from '../serveFlags.js';
import type { Urls } from '../Service.js';
import type { Signals } from '../Signals.js';
import { surviveErrors } from '../surviveErrors.js';
import { isOrder, type Order, type Report } from './messages.js';

/** Follows the primary's orders until a signal ends it. Node ends a worker whose primary dies. */
export async function runWorker({ overrides }: ServeFlags, signals: Signals): Promise<void> {
  const log = openLog(DEFAULT_LOGGING);
  const gateway = new Gateway(new Events(), log);
  surviveErrors(log);
  governHeap(gateway);

  async function obey(order: Order): Promise<Urls | undefined> {
    const { file } = order;
    const { settings } = parseSettings(file?.text ?? {}, { ...overrides, file: file?.path });
    if (!gateway.current) log.configure(settings.logging);
    if (order.order === 'begin') return gateway.begin({ settings }).then(() => undefined);
    const urls = await gateway.serve({ settings }, buildSupergraph(order.sdl));
    log.configure(settings.logging);
    return urls;
  }

  let obeying = Promise.resolve();
  process.on('message', (message) => {
    if (!isOrder(message) || signals.stop.aborted) return;
    obeying = obey(message).then(
      (urls) => send({ report: 'done', urls }),
      (error: unknown) => {
        const text = error instanceof ConfigError ? error.message : (error as Error).stack;
        send({ report: 'failed', message: text ?? String(error) });
      },
    );
  });
  send({ report: 'done' });

  await signals.stopped;
  await obeying;
  await gateway.stop();
  log.flush();
}

function send(report: Report): void {
  process.send?.(report);
}
