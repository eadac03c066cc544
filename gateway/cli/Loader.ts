import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { ConfigError } from '../config/ConfigError.js';
import { type Configuration, loadConfiguration } from '../config/loadSettings.js';
import { DEFAULT_ROUTER_FILE, parseSettings } from '../config/parseSettings.js';
import { type ManifestOperation, readManifests } from '../config/readManifests.js';
import type { Settings } from '../config/Settings.js';
import { extraSubgraphs } from '../core/extraSubgraphs.js';
import { type Served, SourceWatcher, type Update } from '../core/SourceWatcher.js';
import { checkSettings } from '../supergraph/checkSettings.js';
import { loadSupergraph } from '../supergraph/loadSupergraph.js';
import { RemoteSupergraph } from '../supergraph/remote/RemoteSupergraph.js';
import { pathOrUrls, urlsInEnvironment } from '../supergraph/remote/SupergraphUrls.js';
import type { Supergraph } from '../supergraph/Supergraph.js';
import type { ConfigurableLog } from '../telemetry/openLog.js';
import { FileWatcher } from '../util/FileWatcher.js';
import { checkGraphOsSettings } from './graphOsFlags.js';
import type { ServeFlags } from './serveFlags.js';
import type { Service, Urls } from './Service.js';

/** Reads the files and hands them to the service: at the start, and again for each reload. */
export class Loader {
  readonly #watcher: FileWatcher | undefined;
  readonly #sourceWatcher: SourceWatcher;
  /** A string is the path of a file. */
  readonly #supergraphSource: string | RemoteSupergraph;
  #served: Served | undefined;
  #files = new Set<string>();
  /** Loads run one after another. This promise settles after the last one, and never rejects. */
  #queue: Promise<unknown> = Promise.resolve();
  #latestReload: AbortController | undefined;

  /** @throws ConfigError */
  constructor(
    private readonly flags: ServeFlags,
    private readonly service: Service,
    private readonly log: ConfigurableLog,
    private readonly stop: AbortSignal,
  ) {
    const source =
      flags.supergraph === undefined
        ? (urlsInEnvironment(process.env) ?? 'supergraph.yaml')
        : pathOrUrls(flags.supergraph, '--supergraph');
    const hasSupergraph =
      flags.supergraph !== undefined || typeof source !== 'string' || existsSync(source);
    checkGraphOsSettings(flags.graphOs, hasSupergraph, log);
    this.#supergraphSource = typeof source === 'string' ? source : new RemoteSupergraph(source);
    this.#sourceWatcher = new SourceWatcher({ log, stop, apply: (update) => this.#update(update) });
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
    await Promise.all([this.#sourceWatcher.close(), this.#queue]);
  }

  #update(update: Update): Promise<void> {
    const updating = this.#queue.then(async () => {
      this.stop.throwIfAborted();
      const served = this.#served && (await update(this.#served));
      if (served) await this.#serve(served);
    });
    this.#queue = updating.catch(() => undefined);
    return updating;
  }

  async #load(signal: AbortSignal): Promise<Urls> {
    const { flags, service, log } = this;
    const readAtMs = Date.now();
    const source = this.#supergraphSource;
    const files = new Set([resolve(flags.config ?? DEFAULT_ROUTER_FILE)]);
    if (typeof source === 'string') files.add(resolve(source));
    try {
      const { settings, warnings, file } = this.#readConfiguration(files);
      const persistedOperations = readManifestsOrWatch(settings, files);
      // The warnings are logged here, once, however many workers serve.
      const configuration = { settings, warnings: [], file, persistedOperations };
      if (!this.#served) {
        log.configure(settings.logging);
        await service.begin(configuration);
      }
      const supergraph = await (typeof source === 'string'
        ? this.#readSupergraph(source, settings, files, signal)
        : this.#sourceWatcher.load(source, settings, signal));
      checkSettings(settings, supergraph);
      signal.throwIfAborted();
      const urls = await this.#serve({ configuration, supergraph }, readAtMs);
      log.configure(settings.logging);
      for (const message of warnings) log.warn('startup', { message });
      this.#files = files;
      return urls;
    } finally {
      // After a failure, the fix may be in a file of the running load or of the failed one.
      this.#watcher?.watch([...this.#files, ...files], readAtMs);
    }
  }

  async #serve(served: Served, readAtMs?: number): Promise<Urls> {
    const source = this.#supergraphSource;
    const urls = await this.service.serve(served.configuration, served.supergraph);
    this.#served = served;
    this.#sourceWatcher.watch(served, typeof source === 'string' ? undefined : source, readAtMs);
    return urls;
  }

  async #readSupergraph(
    path: string,
    settings: Settings,
    files: Set<string>,
    signal: AbortSignal,
  ): Promise<Supergraph> {
    const { supergraph } = await loadSupergraph(path, {
      log: this.log,
      signal,
      files,
      running: this.#served?.supergraph,
      subgraphs: settings.subgraphs,
      extraSubgraphs: await extraSubgraphs(settings),
    });
    return supergraph;
  }

  /**
   * Once the default file has been loaded, its absence is an error. Falling back to the default
   * settings would turn off authentication and limits.
   */
  #readConfiguration(files: Set<string>): Configuration {
    const before = this.#served?.configuration;
    const hasDefault = before?.file !== undefined || existsSync(DEFAULT_ROUTER_FILE);
    const path = this.flags.config ?? (hasDefault ? DEFAULT_ROUTER_FILE : undefined);
    const options = { ...this.flags.overrides, files };
    return path === undefined
      ? parseSettings({}, options)
      : loadConfiguration(path, options, before);
  }

  #announce(what: string, { graphql, all }: Urls): void {
    this.log.info('startup', { message: `${what} ${graphql}`, url: graphql, endpoints: all });
  }
}

/** `--hot-reload` watches manifests only while one of them keeps a reload from succeeding. */
function readManifestsOrWatch(settings: Settings, files: Set<string>): ManifestOperation[] {
  try {
    return readManifests(settings);
  } catch (error) {
    for (const path of settings.persistedQueries?.paths ?? []) files.add(resolve(path));
    throw error;
  }
}
