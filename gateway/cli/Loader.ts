import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { ConfigError } from '../config/ConfigError.js';
import { type Configuration, loadConfiguration } from '../config/loadSettings.js';
import { DEFAULT_ROUTER_FILE, parseSettings } from '../config/parseSettings.js';
import { extraSubgraphs } from '../core/extraSubgraphs.js';
import { checkSettings } from '../supergraph/checkSettings.js';
import { loadSupergraph } from '../supergraph/loadSupergraph.js';
import type { Supergraph } from '../supergraph/Supergraph.js';
import type { ConfigurableLog } from '../telemetry/openLog.js';
import { FileWatcher } from './FileWatcher.js';
import type { ServeFlags } from './serveFlags.js';
import type { Service, Urls } from './Service.js';

/** Reads the files and hands them to the service: at the start, and again for each reload. */
export class Loader {
  readonly #watcher: FileWatcher | undefined;
  #served: Configuration | undefined;
  #supergraph: Supergraph | undefined;
  #files = new Set<string>();
  /** Loads run one after another. This promise settles after the last one, and never rejects. */
  #queue: Promise<unknown> = Promise.resolve();
  #latestReload: AbortController | undefined;

  constructor(
    private readonly flags: ServeFlags,
    private readonly service: Service,
    private readonly log: ConfigurableLog,
    private readonly stop: AbortSignal,
  ) {
    this.#watcher = flags.hotReload ? new FileWatcher(() => this.reload()) : undefined;
  }

  /** @throws ConfigError */
  async start(): Promise<void> {
    const loading = this.#load(this.stop);
    this.#queue = loading.catch(() => undefined);
    this.#announce('Serving GraphQL at', await loading);
  }

  reload(): void {
    // The previous reload may be waiting for a subgraph that the files no longer name.
    this.#latestReload?.abort();
    this.#latestReload = new AbortController();
    const signal = AbortSignal.any([this.stop, this.#latestReload.signal]);
    this.#queue = this.#queue.then(async () => {
      try {
        signal.throwIfAborted();
        if (this.#served) this.#announce('Reloaded, and serving', await this.#load(signal));
      } catch (error) {
        if (signal.aborted) return;
        const cause = error instanceof ConfigError ? error.message : (error as Error).stack;
        const message = `The reload failed, and the running configuration stays. ${cause ?? ''}`;
        this.log.error('startup', { message });
      }
    });
  }

  async close(): Promise<void> {
    this.#watcher?.close();
    await this.#queue;
  }

  async #load(signal: AbortSignal): Promise<Urls> {
    const { flags, service, log } = this;
    const readAtMs = Date.now();
    const files = new Set([
      resolve(flags.config ?? DEFAULT_ROUTER_FILE),
      resolve(flags.supergraph),
    ]);
    try {
      const { settings, warnings, file } = this.#readConfiguration(files);
      // The warnings are logged here, once, however many workers serve.
      const configuration = { settings, warnings: [], file };
      if (!this.#served) {
        log.configure(settings.logging);
        await service.begin(configuration);
      }
      const { supergraph } = await loadSupergraph(flags.supergraph, {
        log,
        signal,
        files,
        running: this.#supergraph,
        subgraphs: settings.subgraphs,
        extraSubgraphs: await extraSubgraphs(settings),
      });
      checkSettings(settings, supergraph);
      signal.throwIfAborted();
      const urls = await service.serve(configuration, supergraph);
      log.configure(settings.logging);
      for (const message of warnings) log.warn('startup', { message });
      this.#served = configuration;
      this.#supergraph = supergraph;
      this.#files = files;
      return urls;
    } finally {
      // After a failure, the fix may be in a file of the running load or of the failed one.
      this.#watcher?.watch([...this.#files, ...files], readAtMs);
    }
  }

  /**
   * Once the default file has been loaded, its absence is an error. Falling back to the default
   * settings would turn off authentication and limits.
   */
  #readConfiguration(files: Set<string>): Configuration {
    const hasDefault = this.#served?.file !== undefined || existsSync(DEFAULT_ROUTER_FILE);
    const path = this.flags.config ?? (hasDefault ? DEFAULT_ROUTER_FILE : undefined);
    const options = { ...this.flags.overrides, files };
    return path === undefined
      ? parseSettings({}, options)
      : loadConfiguration(path, options, this.#served);
  }

  #announce(what: string, { graphql, all }: Urls): void {
    this.log.info('startup', { message: `${what} ${graphql}`, url: graphql, endpoints: all });
  }
}
