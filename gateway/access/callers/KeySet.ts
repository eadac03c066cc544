import { readFile } from 'node:fs/promises';
import type { JwksSettings } from '../../config/Settings.js';
import { TextClient } from '../../connections/TextClient.js';
import type { Log } from '../../events/Log.js';
import { messageOf } from '../messageOf.js';
import { importKeys, type VerificationKey } from './importKeys.js';

const FETCH_TIMEOUT_MS = 5000;
const MAX_BYTES = 1_000_000;
/**
 * Tokens with unknown key ids cause a short burst of fetches and then one in each interval, because
 * anyone can invent an id.
 */
const REFETCH_INTERVAL_MS = 10_000;
const REFETCH_BURST = 3;

interface KeySetOptions {
  readonly log: Log;
  readonly onChange: () => void;
  /** What was last read from the URL before a reload, which serves until a fetch succeeds. */
  readonly knownText: string | undefined;
}

/** The keys at one JWKS URL, kept up to date. When a fetch fails, the last good keys stay. */
export class KeySet {
  #text: string | undefined;
  #keys: readonly VerificationKey[] = [];
  #refreshing: Promise<void> | undefined;
  /** When the whole burst is available again. Each fetch for a token moves it on by one interval. */
  #burstRefilledAtMs = 0;
  #timer: NodeJS.Timeout | undefined;
  #isClosed = false;
  readonly #client = new TextClient({ isOutside: true });
  readonly #options: KeySetOptions;

  constructor(
    readonly settings: JwksSettings,
    options: KeySetOptions,
  ) {
    this.#options = options;
  }

  /** The last JWK Set that was read successfully. */
  get text(): string | undefined {
    return this.#text;
  }

  /** Rejects only for a file that has never been read, since a server may just not be up yet. */
  async load(): Promise<void> {
    const { knownText } = this.#options;
    if (knownText !== undefined) await this.#adopt(knownText);
    if (knownText === undefined && this.#isFile) await this.#adopt(await this.#read());
    else await this.#refresh();
    if (this.#isClosed) return;
    this.#timer = setInterval(() => void this.#refresh(), this.settings.pollIntervalMs).unref();
  }

  /** A token that names a key is checked by the keys of that id, or else by those without one. */
  keysFor(algorithm: string, id: string | undefined): VerificationKey[] {
    const keys = this.#keys.filter((key) => key.algorithm === algorithm);
    if (id === undefined) return keys;
    const named = keys.filter((key) => key.id === id);
    return named.length > 0 ? named : keys.filter((key) => key.id === undefined);
  }

  /**
   * Reads the set again for an unknown key id, since an issuer may sign with a key as soon as it
   * lists it.
   */
  async refetch(): Promise<void> {
    const nowMs = performance.now();
    const isBurstUsedUp =
      this.#burstRefilledAtMs - nowMs > (REFETCH_BURST - 1) * REFETCH_INTERVAL_MS;
    if (isBurstUsedUp || this.#refreshing) return this.#refreshing;
    this.#burstRefilledAtMs = Math.max(this.#burstRefilledAtMs, nowMs) + REFETCH_INTERVAL_MS;
    return this.#refresh();
  }

  /** Stops polling, and aborts a fetch that is under way. */
  close(): Promise<void> {
    this.#isClosed = true;
    clearInterval(this.#timer);
    return this.#client.destroy();
  }

  get #isFile(): boolean {
    return this.settings.url.startsWith('file:');
  }

  #refresh(): Promise<void> {
    return (this.#refreshing ??= this.#read()
      .then((text) => this.#adopt(text))
      .catch((error: unknown) => this.#warn(`could not be read: ${messageOf(error)}`))
      .finally(() => (this.#refreshing = undefined)));
  }

  async #read(): Promise<string> {
    if (this.#isFile) return readFile(new URL(this.settings.url), 'utf8');
    const { status, text } = await this.#client.send(this.settings.url, {
      method: 'GET',
      headers: { accept: 'application/json', ...this.settings.headers },
      timeoutMs: FETCH_TIMEOUT_MS,
      maxReplyBytes: MAX_BYTES,
      isRepeatable: true,
    });
    if (status !== 200) throw new Error(`the status is ${status}`);
    if (text === undefined) throw new Error(`the reply is larger than ${MAX_BYTES} bytes`);
    return text;
  }

  async #adopt(text: string): Promise<void> {
    if (text === this.#text) return;
    this.#keys = await importKeys(text, this.settings.algorithms);
    this.#text = text;
    this.#options.onChange();
    if (this.#keys.length === 0) this.#warn('has no usable signature key');
  }

  #warn(problem: string): void {
    if (this.#isClosed) return;
    const { protocol, host, pathname } = new URL(this.settings.url);
    this.#options.log.warn('auth-log', {
      message: `The JWKS at ${protocol}//${host}${pathname} ${problem}.`,
    });
  }
}
