import { type ConfigurableLog, DEFAULT_LOGGING, openLog } from '../telemetry/openLog.js';
import { governHeap } from './governHeap.js';
import { Loader } from './Loader.js';
import type { ServeFlags } from './serveFlags.js';
import type { Service } from './Service.js';
import type { Signals } from './Signals.js';

/** Serves until a signal ends it. @throws ConfigError if it cannot start. */
export async function serve(flags: ServeFlags, signals: Signals): Promise<void> {
  const log = openLog(DEFAULT_LOGGING);
  signals.stopOnUncaughtError(log);
  const service = await openService(flags, log);
  const loader = new Loader(flags, service, log, signals.stop);
  signals.onReload = () => loader.reload();
  try {
    await loader.start();
    await signals.stopped;
    log.info('startup', { message: 'Stopping once the requests under way are answered.' });
  } catch (error) {
    if (!signals.stop.aborted) throw error;
  } finally {
    await loader.close();
    await service.stop();
    log.flush();
  }
}

async function openService(
  { overrides: { workers } }: ServeFlags,
  log: ConfigurableLog,
): Promise<Service> {
  if (workers > 1) return new (await import('./workers/Workers.js')).Workers(workers, log);
  const server = new (await import('./Server.js')).Server(log);
  governHeap(server);
  return server;
}
