import type { Gateway } from './api.js';
import type { Configuration } from './config/loadSettings.js';
import { readManifests } from './config/readManifests.js';
import { type Generation, openGeneration } from './core/Generation.js';
import type { Hooks } from './core/hooks/Hooks.js';
import { InFlight } from './core/InFlight.js';
import { Runtime } from './core/Runtime.js';
import {
  checkOptions,
  isConfiguration,
  readConfiguration,
  readSupergraph,
  remoteOf,
  type Sources,
} from './core/sources.js';
import { type Served, SourceWatcher, type Update } from './core/SourceWatcher.js';
import { purgeFromCode } from './invalidation/purgeFromCode.js';
import type { RemoteSupergraph } from './supergraph/remote/RemoteSupergraph.js';
import { type ConfigurableLog, DEFAULT_LOGGING, openLog } from './telemetry/openLog.js';
import { Mounted } from './transport/Mounted.js';
import { Site } from './transport/Site.js';
import { WebSockets } from './transport/websocket/WebSockets.js';

/** What the binary provides to its gateway. An embedded gateway makes its own runtime and log. */
export interface Host {
  readonly runtime: Runtime;
  readonly log: ConfigurableLog;
  /** Points the host's sockets at a new configuration. If it rejects, that configuration is dropped. */
  mount?(site: Site): Promise<void>;
}

/** The sources, and what has been read from them. */
interface Loaded extends Served {
  readonly sources: Sources;
  readonly remote: RemoteSupergraph | undefined;
}

interface Serving extends Loaded {
  readonly generation: Generation;
  readonly mounted: Mounted;
}

/** Draining waits this long beyond the router's time-out, so that the last response can be written. */
const DRAIN_MARGIN_MS = 5000;
/** A reload waits this long for the streams to move. A slow webhook may make the rest move later. */
const STREAM_MOVE_WAIT_MS = 5000;

export function drainLimitMs(settings: Configuration['settings'] | undefined): number {
  return (settings?.server.timeoutMs ?? 0) + DRAIN_MARGIN_MS;
}

/** @throws ConfigError, and then leaves nothing open. */
export async function createGateway(
  options: Sources & { readonly hooks?: readonly Hooks[] | undefined },
  host?: Host,
): Promise<RunningGateway> {
  checkOptions(options, 'createGateway', ['supergraph', 'config', 'hooks']);
  const { hooks = [], ...sources } = options;
  const gateway = new RunningGateway(host ?? embeddedHost(), hooks);
  try {
    await gateway.reload(sources);
  } catch (error) {
    if (!host) await gateway.close();
    throw error;
  }
  return gateway;
}

function embeddedHost(): Host {
  const log = openLog(DEFAULT_LOGGING, { isEmbedded: true });
  return { log, runtime: new Runtime({ log, isEmbedded: true }) };
}

/**
 * A reload builds a whole new generation beside the old one and then switches to it, so each request
 * is served by one configuration from start to end.
 */
export class RunningGateway implements Gateway {
  #serving: Serving | undefined;
  /** Reloads run one after another. This promise is that of the latest, and it never rejects. */
  #queue: Promise<unknown> = Promise.resolve();
  readonly #retiring = new Set<Promise<void>>();
  readonly #webSockets = new WebSockets();
  readonly #stop = new AbortController();
  readonly #watcher: SourceWatcher;
  #closed: Promise<void> | undefined;

  constructor(
    private readonly host: Host,
    private readonly hooks: readonly Hooks[],
  ) {
    const apply = (update: Update): Promise<void> => this.#inTurn(() => this.#update(update));
    this.#watcher = new SourceWatcher({ log: host.log, stop: this.#stop.signal, apply });
  }

  get generation(): Generation {
    return this.#current().generation;
  }

  readonly handler: Gateway['handler'] = (request, response, next) =>
    this.#current().mounted.handle(request, response, next);

  readonly upgrade: Gateway['upgrade'] = (request, socket, head) =>
    this.#current().mounted.upgrade(request, socket, head);

  readonly fetch: Gateway['fetch'] = async (request, client) =>
    this.#current().mounted.fetch(request, client?.remoteAddress ?? '');

  readonly purge: Gateway['purge'] = async (items) => {
    this.#stop.signal.throwIfAborted();
    const { cache, inFlight } = this.generation;
    this.host.runtime.telemetry.detectSdk();
    const purging = purgeFromCode(cache, items);
    inFlight.track(purging);
    return purging;
  };

  readonly reload = (changes: Partial<Sources> = {}): Promise<void> =>
    this.#inTurn(() => this.#load(changes));

  readonly close = (): Promise<void> =>
    this.closeWithin(drainLimitMs(this.#serving?.generation.settings));

  /** Whatever is still under way after `limitMs` is cut off. */
  closeWithin(limitMs: number): Promise<void> {
    return (this.#closed ??= this.#shutDown(limitMs));
  }

  #inTurn(load: () => Promise<void>): Promise<void> {
    const loading = this.#queue.then(load);
    this.#queue = loading.catch(() => undefined);
    return loading;
  }

  async #load(changes: Partial<Sources>): Promise<void> {
    const {
      host: { log },
      hooks,
    } = this;
    const readAtMs = Date.now();
    const { signal } = this.#stop;
    const before = this.#serving;
    signal.throwIfAborted();
    const given = Object.entries(changes as Record<string, unknown>).filter(
      ([, value]) => value !== undefined,
    );
    const sources = { ...before?.sources, ...Object.fromEntries(given) } as Sources;
    checkOptions(sources, 'reload', ['supergraph', 'config']);
    const configuration = readConfiguration(sources, hooks.length > 0, before?.configuration);
    const { settings, warnings } = configuration;
    if (!before) log.configure(settings.logging);
    const running = before?.supergraph;
    const remote =
      sources.supergraph === before?.sources.supergraph ? before.remote : remoteOf(sources);
    const supergraph = await (remote
      ? this.#watcher.load(remote, settings, signal)
      : readSupergraph(sources, configuration, { log, signal, running }));
    await this.#serve({ sources, remote, configuration, supergraph });
    for (const message of warnings) log.warn('startup', { message });
    if (!isConfiguration(sources.config))
      this.#watcher.watch({ configuration, supergraph }, remote, readAtMs);
  }

  async #update(update: Update): Promise<void> {
    this.#stop.signal.throwIfAborted();
    const { sources, remote, configuration, supergraph } = this.#current();
    const served = await update({ configuration, supergraph });
    if (!served) return;
    await this.#serve({ sources, remote, ...served });
    this.#watcher.watch(served, remote);
  }

  async #serve(loaded: Loaded): Promise<void> {
    const { host, hooks } = this;
    const { runtime, log } = host;
    const { signal } = this.#stop;
    const { configuration, supergraph } = loaded;
    const { settings, persistedOperations = readManifests(settings) } = configuration;
    const previous = this.#serving?.generation;
    const generation = await openGeneration({
      runtime,
      settings,
      supergraph,
      persistedOperations,
      hooks,
      previous,
      stop: signal,
    });
    const site = Site.of(generation);
    try {
      await host.mount?.(site);
    } catch (error) {
      this.#retire(generation, drainLimitMs(settings));
      throw error;
    }
    generation.activate();
    runtime.serving = generation;
    const mounted = new Mounted(site, this.#webSockets);
    this.#serving = { ...loaded, generation, mounted };
    log.configure(settings.logging);
    if (!previous) return;

    const moving = new InFlight();
    const moved = runtime.streams.moveAll();
    moving.track(moved);
    this.#retire(previous, drainLimitMs(previous.settings), moved);
    await moving.ended(STREAM_MOVE_WAIT_MS);
  }

  async #shutDown(limitMs: number): Promise<void> {
    const { runtime, log } = this.host;
    runtime.stop();
    this.#stop.abort(new Error('The gateway is closed.'));
    if (this.#serving) this.#serving.mounted.isClosed = true;
    await Promise.all([this.#watcher.close(), this.#queue]);
    if (this.#serving) {
      this.#serving.mounted.isClosed = true;
      // The last generation's telemetry reports the ends of the streams.
      this.generation.inFlight.track(runtime.streamExchanges.ended(limitMs));
      this.#retire(this.#serving.generation, limitMs);
    }
    await Promise.all([...this.#retiring, this.#webSockets.drain(limitMs)]);
    await runtime.close();
    log.flush();
  }

  /** @param moved Resolves once no stream uses the generation any more. */
  #retire(generation: Generation, limitMs: number, moved = Promise.resolve()): void {
    const closed = moved
      .then(() => generation.inFlight.ended(limitMs))
      .then(() => generation.close())
      .finally(() => this.#retiring.delete(closed));
    this.#retiring.add(closed);
  }

  #current(): Serving {
    if (!this.#serving) throw new Error('The gateway has not started.');
    return this.#serving;
  }
}
