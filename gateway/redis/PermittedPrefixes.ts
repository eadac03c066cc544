const REFUSAL_MEMORY_MS = 60_000;

/**
 * The one or two prefixes under which the same data may be stored. An ACL may allow only one of
 * them, so a prefix that Redis refuses is left out for a while.
 */
export class PermittedPrefixes {
  #refused: { readonly prefix: string; readonly untilMs: number } | undefined;

  constructor(readonly all: readonly string[]) {}

  /**
   * Calls `use` with each prefix in turn, until it resolves to something.
   * @throws what `use` throws, unless that is a refusal and the other prefix is permitted.
   */
  async find<Found>(
    use: (prefix: string) => Promise<Found | undefined>,
  ): Promise<Found | undefined> {
    if (this.#refused && this.#refused.untilMs <= performance.now()) this.#refused = undefined;
    const prefixes = this.all.filter((prefix) => prefix !== this.#refused?.prefix);
    let refusals = 0;
    for (const prefix of prefixes) {
      try {
        const found = await use(prefix);
        if (found !== undefined) return found;
      } catch (error) {
        if (!(error instanceof Error && error.message.startsWith('NOPERM'))) throw error;
        if (++refusals === prefixes.length) {
          this.#refused = undefined;
          throw error;
        }
        this.#refused = { prefix, untilMs: performance.now() + REFUSAL_MEMORY_MS };
      }
    }
    return undefined;
  }

  /** Calls `use` with each permitted prefix in turn, and resolves to all the results. */
  async map<Result>(use: (prefix: string) => Promise<Result>): Promise<Result[]> {
    const results: Result[] = [];
    await this.find(async (prefix) => void results.push(await use(prefix)));
    return results;
  }
}
