import { setTimeout as sleep } from 'node:timers/promises';
import { createModel } from '../../graph/model.js';
import { Resolution, type Operation } from '../../graph/Resolution.js';
import type { Round } from '../drive.js';
import { checkPayload } from './checkPayload.js';
import type { Transport } from './openStream.js';
import type { StreamGroup } from './StreamGroup.js';

/** This many events keep a gateway busy, and are too few to overflow its queues. */
const EVENTS_IN_FLIGHT = 8;
const JOIN_PAUSE_MS = 100;
const JOIN_TIMEOUT_MS = 30_000;

const model = createModel();

interface Payload {
  readonly data?: { readonly recipePublished?: { readonly id?: string } | null } | null;
}

/** Clients of `recipePublished`. From its first event on, each must get every event, in order. */
export class Subscribers {
  #count = 0;
  #joined = 0;
  /** The number of the latest event, and of the latest that every subscriber has. */
  #published = 0;
  #delivered = 0;
  readonly #inFlight = new Map<number, { readonly expected: string; receivers: number }>();

  /** `publish` has the subgraph send a range of events to all its subscriptions. */
  constructor(
    private readonly group: StreamGroup,
    private readonly publish: (first: number, last: number) => Promise<void>,
  ) {}

  /**
   * The operations must all select the same fields. No protocol confirms a subscription, so events
   * are published until one has reached every subscriber.
   */
  async open(transport: Transport, operations: readonly Operation[]): Promise<void> {
    this.#count += operations.length;
    await this.group.open(
      operations.map((operation) => ({ transport, operation, check: this.#checker(operation) })),
    );
    const endMs = performance.now() + JOIN_TIMEOUT_MS;
    for (let pauseMs = JOIN_PAUSE_MS; this.#joined < this.#count; pauseMs *= 2) {
      if (performance.now() > endMs) throw new Error('Some subscribers never got an event.');
      await this.#publishMore(1);
      await sleep(pauseMs);
      this.group.requireHealthy();
    }
    await this.#publishMore(1);
    await this.#untilBehindBy(0);
    this.#inFlight.clear();
  }

  /** Publishes for this long. The clock stops when the last subscriber has the last event. */
  async lap(seconds: number): Promise<Round> {
    const [startMs, before] = [performance.now(), this.#delivered];
    do {
      await this.#publishMore(EVENTS_IN_FLIGHT - (this.#published - this.#delivered));
      await this.#untilBehindBy(EVENTS_IN_FLIGHT - 1);
    } while (performance.now() < startMs + seconds * 1000);
    await this.#untilBehindBy(0);
    return { count: this.#delivered - before, seconds: (performance.now() - startMs) / 1000 };
  }

  #publishMore(count: number): Promise<void> {
    this.#published += count;
    return this.publish(this.#published - count + 1, this.#published);
  }

  #untilBehindBy(events: number): Promise<void> {
    return this.group.until('an event', () => this.#published - this.#delivered <= events);
  }

  #checker(operation: Operation): (payload: unknown) => void {
    let due: number | undefined;
    return (payload) => {
      if (due === undefined) {
        due = Number((payload as Payload).data?.recipePublished?.id ?? this.#published);
        this.#joined++;
      }
      const number = due++;
      let event = this.#inFlight.get(number);
      if (!event) {
        const expected = JSON.stringify({ data: new Resolution(model, operation, number).data });
        this.#inFlight.set(number, (event = { expected, receivers: 0 }));
      }
      checkPayload(payload, event.expected);
      if (++event.receivers < this.#count) return;
      this.#inFlight.delete(number);
      this.#delivered = number;
    };
  }
}
