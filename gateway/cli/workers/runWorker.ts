import { ConfigError } from '../../config/ConfigError.js';
import { parseSettings } from '../../config/parseSettings.js';
import { supergraphFrom } from '../../supergraph/supergraphFrom.js';
import { DEFAULT_LOGGING, openLog } from '../../telemetry/openLog.js';
import { governHeap } from '../governHeap.js';
import type { ServeFlags } from '../serveFlags.js';
import { Server } from '../Server.js';
import type { Urls } from '../Service.js';
import type { Signals } from '../Signals.js';
import { isOrder, type Order, type Report } from './messages.js';
import { shareCallbacks } from './relayCallbacks.js';

/** Follows the primary's orders until a signal ends it. Node ends a worker whose primary dies. */
export async function runWorker({ overrides }: ServeFlags, signals: Signals): Promise<void> {
  const log = openLog(DEFAULT_LOGGING);
  const server = new Server(log);
  signals.stopOnUncaughtError(log);
  governHeap(server);
  shareCallbacks(server.runtime.callbacks);

  async function applyOrder(order: Order): Promise<Urls | undefined> {
    const { file } = order;
    const { settings } = parseSettings(file?.text ?? {}, { ...overrides, file: file?.path });
    const configuration = { settings, warnings: [] };
    if (!server.gateway) log.configure(settings.logging);
    if (order.order === 'begin') return server.begin(configuration).then(() => undefined);
    const running = server.gateway?.generation.supergraph;
    const signal = signals.stop;
    const supergraph = await supergraphFrom({ sdl: order.sdl }, { running, signal });
    signal.throwIfAborted();
    return server.serve(
      { ...configuration, persistedOperations: order.persistedOperations },
      supergraph,
    );
  }

  let applying = Promise.resolve();
  process.on('message', (message) => {
    if (!isOrder(message) || signals.stop.aborted) return;
    applying = applyOrder(message).then(
      (urls) => send({ report: 'done', urls }),
      (error: unknown) => {
        const text = error instanceof ConfigError ? error.message : (error as Error).stack;
        send({ report: 'failed', message: text ?? String(error) });
      },
    );
  });
  send({ report: 'done' });

  await signals.stopped;
  await applying;
  await server.stop();
  log.flush();
}

function send(report: Report): void {
  process.send?.(report);
}
