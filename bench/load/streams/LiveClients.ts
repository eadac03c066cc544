import { liveRecipe } from '../../graph/workloads.js';
import { checkPayload } from './checkPayload.js';
import type { Transport } from './openStream.js';
import type { StreamGroup, StreamSpec } from './StreamGroup.js';

interface Client {
  /** The result that it has yet to get. Any other payload is a failure. */
  due: string | undefined;
}

export interface LiveLoad {
  /** Each recipe is one distinct result. */
  readonly recipes: readonly number[];
  readonly clientsEach: number;
  /** The clients take these in turn. */
  readonly transports: readonly Transport[];
  readonly firstResult: (recipe: number) => string;
}

/** Clients that each hold a live query for one recipe. */
export class LiveClients {
  readonly #byRecipe = new Map<number, Client[]>();
  #waiting = 0;
  #lastArrivalMs = NaN;

  constructor(private readonly group: StreamGroup) {}

  /** Resolves when every new client has its first result. */
  async open({ recipes, clientsEach, transports, firstResult }: LiveLoad): Promise<void> {
    const specs: StreamSpec[] = [];
    for (const recipe of recipes) {
      const due = firstResult(recipe);
      const clients = Array.from({ length: clientsEach }, () => ({ due }));
      this.#byRecipe.set(recipe, clients);
      for (const client of clients) {
        specs.push({
          transport: transports[specs.length % transports.length] ?? 'WebSocket',
          operation: liveRecipe(recipe),
          check: (payload) => this.#receive(client, payload),
        });
      }
    }
    this.#waiting += specs.length;
    await this.group.open(specs);
    await this.group.until('a first result', () => this.#waiting === 0);
  }

  /** Resolves to the time at which the last client of the recipe got this result. */
  async expect(recipe: number, result: string): Promise<number> {
    const clients = this.#byRecipe.get(recipe);
    if (!clients) throw new Error(`No client has a live query for recipe ${recipe}.`);
    for (const client of clients) client.due = result;
    this.#waiting += clients.length;
    await this.group.until('a new result', () => this.#waiting === 0);
    return this.#lastArrivalMs;
  }

  #receive(client: Client, payload: unknown): void {
    if (client.due === undefined)
      throw new Error(`A result came that no purge had caused: ${JSON.stringify(payload)}`);
    checkPayload(payload, client.due);
    client.due = undefined;
    this.#waiting--;
    this.#lastArrivalMs = performance.now();
  }
}
