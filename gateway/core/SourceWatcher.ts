import { ConfigError } from '../config/ConfigError.js';
import type { Configuration } from '../config/loadSettings.js';
import { readManifests } from '../config/readManifests.js';
import type { Settings } from '../config/Settings.js';
import type { Log } from '../events/Log.js';
import type { RemoteSupergraph } from '../supergraph/remote/RemoteSupergraph.js';
import type { Supergraph } from '../supergraph/Supergraph.js';
import { FileWatcher } from '../util/FileWatcher.js';
import { extraSubgraphs } from './extraSubgraphs.js';

/** What a gateway serves. */
export interface Served {
  readonly configuration: Configuration;
  readonly supergraph: Supergraph;
}

/** Returns what to serve in place of `served`, or nothing if there is no longer anything to change. */
export type Update = (served: Served) => Promise<Served | undefined>;

interface WatcherOptions {
  readonly log: Log;
  /** Aborting it ends all watching. */
  readonly stop: AbortSignal;
  /** Applies an update in its turn among the reloads. If it rejects, nothing has changed. */
  readonly apply: (update: Update) => Promise<void>;
}

/** A supergraph that was refused is tried again after ever more polls, up to this many. */
const MAX_POLLS_BETWEEN_TRIES = 64;

/**
 * Follows the sources that change by themselves: a supergraph's URL, and manifests under
 * `hot_reload`. An update replaces only its own part, so it never applies a router.yaml that someone
 * is still editing.
 */
export class SourceWatcher {
  readonly #options: WatcherOptions;
  #manifests: FileWatcher | undefined;
  #watched: { readonly served: Served; readonly remote: RemoteSupergraph | undefined } | undefined;
  #timer: NodeJS.Timeout | undefined;
  #polling: Promise<void> | undefined;
  /** The same problem is logged once, however many polls meet it. */
  #problem: string | undefined;
  /** A refusal may be a passing one, but building a large supergraph at every poll is too costly. */
  #refused: { readonly sdl: string; readonly pause: number; pollsLeft: number } | undefined;

  constructor(options: WatcherOptions) {
    this.#options = options;
  }

  /** Call it whenever something else is served. `readAtMs` is when its manifests were read, if they were. */
  watch(served: Served, remote: RemoteSupergraph | undefined, readAtMs?: number): void {
    if (this.#options.stop.aborted) return;
    this.#watched = { served, remote };
    if (!this.#polling) this.#schedulePoll();
    if (readAtMs === undefined) return;
    const { persistedQueries } = served.configuration.settings;
    this.#manifests?.close();
    this.#manifests = undefined;
    if (!persistedQueries?.hotReload) return;
    this.#manifests = new FileWatcher(() => void this.#reloadManifests());
    this.#manifests.watch(persistedQueries.paths, readAtMs);
  }

  /**
   * Loads the supergraph for a new configuration. A reload goes on with the running supergraph if the
   * URL that gave it now has none that will do. @throws ConfigError
   */
  async load(
    remote: RemoteSupergraph,
    settings: Settings,
    signal: AbortSignal,
  ): Promise<Supergraph> {
    const running = this.#watched?.served.supergraph;
    const { log } = this.#options;
    const options = { log, signal, running, extraSubgraphs: await extraSubgraphs(settings) };
    try {
      return await remote.load(settings, options);
    } catch (error) {
      const mayStay = running && remote === this.#watched?.remote && error instanceof ConfigError;
      if (!mayStay || !options.extraSubgraphs.every(({ name }) => running.subgraphs.has(name)))
        throw error;
      this.#report(error);
      return running;
    }
  }

  /** Call it once `stop` is aborted. It leaves no timer or connection. */
  async close(): Promise<void> {
    this.#manifests?.close();
    clearTimeout(this.#timer);
    await this.#polling;
  }

  async #reloadManifests(): Promise<void> {
    const { apply, log, stop } = this.#options;
    try {
      await apply(({ configuration, supergraph }) => {
        const persistedOperations = readManifests(configuration.settings);
        return Promise.resolve({
          configuration: { ...configuration, persistedOperations },
          supergraph,
        });
      });
      log.info('startup', { message: 'The persisted-query manifests are reloaded.' });
    } catch (error) {
      if (stop.aborted) return;
      log.error('startup', { message: `The running manifests stay. ${causeOf(error)}` });
    }
  }

  #schedulePoll(): void {
    clearTimeout(this.#timer);
    if (!this.#watched?.remote || this.#options.stop.aborted) return;
    const { served, remote } = this.#watched;
    const { settings } = served.configuration;
    const intervalMs = remote.pollIntervalMs(settings);
    if (intervalMs === 0) return;
    this.#timer = setTimeout(() => {
      this.#polling = this.#poll(remote, settings)
        .catch((error: unknown) => this.#report(error))
        .finally(() => {
          this.#polling = undefined;
          this.#schedulePoll();
        });
    }, intervalMs);
  }

  async #poll(remote: RemoteSupergraph, { supergraphSource }: Settings): Promise<void> {
    const { apply, log, stop: signal } = this.#options;
    const sdl = await remote.refresh(supergraphSource, signal);
    if (sdl === this.#watched?.served.supergraph.sdl) {
      if (this.#problem !== undefined)
        log.info('startup', { message: 'The URL serves the running supergraph again.' });
      this.#problem = this.#refused = undefined;
      return;
    }
    const refused = this.#refused?.sdl === sdl ? this.#refused : undefined;
    if (refused && refused.pollsLeft-- > 0) return;
    const pause = Math.min(2 * (refused?.pause ?? 1), MAX_POLLS_BETWEEN_TRIES);
    this.#refused = { sdl, pause, pollsLeft: pause };

    await apply(async ({ configuration, supergraph: running }) => {
      // A reload that came first may have changed the source, or taken this supergraph already.
      if (remote !== this.#watched?.remote || running.sdl === sdl) return undefined;
      const { settings } = configuration;
      const options = { log, signal, running, extraSubgraphs: await extraSubgraphs(settings) };
      return { configuration, supergraph: await remote.build(settings, options) };
    });
    this.#problem = this.#refused = undefined;
    if (sdl === this.#watched?.served.supergraph.sdl)
      log.info('startup', { message: 'A new supergraph is being served.' });
  }

  #report(error: unknown): void {
    const problem = causeOf(error);
    if (this.#options.stop.aborted || problem === this.#problem) return;
    this.#problem = problem;
    this.#options.log.error('startup', { message: `The running supergraph stays. ${problem}` });
  }
}

function causeOf(error: unknown): string {
  return error instanceof ConfigError ? error.message : ((error as Error).stack ?? String(error));
}
