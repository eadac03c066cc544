import { setTimeout as sleep } from 'node:timers/promises';
import { ConfigError } from '../../config/ConfigError.js';
import type { Settings, SupergraphSourceSettings } from '../../config/Settings.js';
import { checkSettings } from '../checkSettings.js';
import { readComposed, type SupergraphOptions } from '../loadSupergraph.js';
import type { Supergraph } from '../Supergraph.js';
import { download, type Download, DownloadError } from './download.js';
import { describeUrl, type SupergraphUrls } from './SupergraphUrls.js';

/** The first download is tried again after these pauses, since there is nothing to fall back on. */
const FIRST_RETRY_DELAYS_MS = [250, 1000];

/** A composed supergraph behind one or more URLs, and the latest text that they have given. */
export class RemoteSupergraph {
  #latest: Download | undefined;
  /** Downloads are numbered, so that a slow poll cannot undo what a later reload has got. */
  #started = 0;
  #latestNumber = 0;

  constructor(private readonly source: SupergraphUrls) {}

  /** Zero means that the URLs are not polled. */
  pollIntervalMs({ supergraphSource }: Settings): number {
    return this.source.pollIntervalMs ?? supergraphSource.pollIntervalMs;
  }

  /** Downloads and builds the supergraph. @throws ConfigError */
  async load(settings: Settings, options: SupergraphOptions): Promise<Supergraph> {
    const delaysMs = this.#latest ? [] : FIRST_RETRY_DELAYS_MS;
    await this.refresh(settings.supergraphSource, options.signal, delaysMs);
    return this.build(settings, options);
  }

  /** Returns the text of the first URL that answers. @throws ConfigError if none does. */
  async refresh(
    settings: SupergraphSourceSettings,
    signal: AbortSignal | undefined,
    [delayMs, ...laterDelaysMs]: readonly number[] = [],
  ): Promise<string> {
    const number = ++this.#started;
    const headers = { ...settings.headers, ...this.source.headers };
    const problems: string[] = [];
    let isTransient = false;
    for (const url of this.source.urls) {
      try {
        const got = await download(url, headers, this.#latest, signal);
        if (number > this.#latestNumber) [this.#latest, this.#latestNumber] = [got, number];
        return (this.#latest ?? got).text;
      } catch (error) {
        if (!(error instanceof DownloadError)) throw error;
        problems.push(`${describeUrl(url)}: the supergraph cannot be fetched: ${error.message}`);
        isTransient ||= error.isTransient;
      }
    }
    if (!isTransient || delayMs === undefined) throw new ConfigError(problems);
    await sleep(delayMs, undefined, { signal });
    return this.refresh(settings, signal, laterDelaysMs);
  }

  /** Builds the latest text, and checks the settings against it. @throws ConfigError */
  async build(settings: Settings, options: SupergraphOptions): Promise<Supergraph> {
    if (!this.#latest) throw new Error('No supergraph has been downloaded.');
    const { url, text } = this.#latest;
    if (text.trim() === '') throw new ConfigError(`${describeUrl(url)}: the supergraph is empty`);
    const supergraph = await readComposed(text, describeUrl(url), options);
    checkSettings(settings, supergraph);
    return supergraph;
  }
}
