import { NOT_STORABLE } from '../../cache/policy/Freshness.js';
import type { StreamFacts } from '../../events/EventMap.js';
import type { Events } from '../../events/Events.js';
import type { Log } from '../../events/Log.js';
import { RequestError } from '../../request/RequestError.js';
import { filesInStream } from '../../request/uploadErrors.js';
import type { Generation } from '../Generation.js';
import type { OperationResult } from '../response.js';
import type { PlannedRequest } from '../responses/PlannedRequest.js';
import { ClientStream, type Ending, type Readmit, type Source } from './ClientStream.js';
import { LiveQueries } from './LiveQueries.js';
import { SharedUpstreams } from './SharedUpstreams.js';
import { toStreamRequest } from './StreamRequest.js';
import { Subscriber } from './Subscriber.js';

const SCHEMA_RELOAD: Ending = {
  code: 'SUBSCRIPTION_SCHEMA_RELOAD',
  message: 'The schema has changed, and this stream cannot go on.',
};
const CONFIG_RELOAD: Ending = {
  code: 'SUBSCRIPTION_CONFIG_RELOAD',
  message: 'The configuration has changed, and this stream cannot go on.',
};
/** Clients of Apollo Router know this code as the sign to open their subscription again. */
const SHUTDOWN: Ending = {
  code: SCHEMA_RELOAD.code,
  message: 'The gateway is shutting down. Open the stream again.',
};
/** Each move may call the authentication webhook, which thousands at once would overrun. */
const CONCURRENT_MOVES = 64;

/** Every open subscription and live query of one gateway. They outlive a reload. */
export class Streams {
  readonly #open: Record<StreamFacts['kind'], Set<ClientStream>> = {
    subscription: new Set(),
    live: new Set(),
  };
  readonly #upstreams: SharedUpstreams;
  readonly #liveQueries: LiveQueries;

  constructor(events: Events, log: Log) {
    this.#upstreams = new SharedUpstreams(events);
    this.#liveQueries = new LiveQueries(events, log);
  }

  /** Rejects with a `RequestError`. */
  async open(
    generation: Generation,
    planned: PlannedRequest,
    readmit: Readmit,
  ): Promise<OperationResult> {
    const { context, operation, executable, variables } = planned;
    const { runtime, responder } = generation;
    const kind = operation.kind === 'subscription' ? 'subscription' : 'live';
    const transport = context.delivery.stream;
    if (context.exchange.uploads) throw filesInStream();
    if (!transport) throw cannotStream(planned);
    // A field that is denied or skipped has no events, and one response says so.
    if (kind === 'subscription' && !executable.subscriptionFor(variables))
      return responder.respond(planned);
    if (runtime.isStopping) throw RequestError.of(503, SHUTDOWN.code, SHUTDOWN.message);
    checkRoom(generation, kind, this.#open[kind].size);

    const stream = new ClientStream(toStreamRequest(generation, planned), {
      transport,
      readmit,
      sourceFor: this.#sourceFor,
      onEnd: this.#forget,
    });
    this.#open[kind].add(stream);
    const opening = stream.open();
    // A reload that came while the request was being admitted has not seen this stream.
    if (runtime.serving !== generation) generation.inFlight.track(move(stream));
    await opening;
    return { body: '', stream, hasErrors: false, freshness: NOT_STORABLE };
  }

  /** Takes every stream to the generation that now serves, or ends it. It never rejects. */
  async moveAll(): Promise<void> {
    const waiting = this.#all();
    const moveSome = async (): Promise<void> => {
      for (let stream = waiting.pop(); stream; stream = waiting.pop()) await move(stream);
    };
    await Promise.all(Array.from({ length: CONCURRENT_MOVES }, moveSome));
  }

  endAll(): void {
    for (const stream of this.#all()) stream.fail(SHUTDOWN);
  }

  #all(): ClientStream[] {
    return [...this.#open.live, ...this.#open.subscription];
  }

  readonly #sourceFor = (stream: ClientStream): Source =>
    stream.facts.kind === 'live'
      ? this.#liveQueries.sourceFor(stream)
      : new Subscriber(stream, this.#upstreams);

  readonly #forget = (stream: ClientStream): void => {
    this.#open[stream.facts.kind].delete(stream);
  };
}

async function move(stream: ClientStream): Promise<void> {
  const { generation } = stream.request;
  const { serving } = generation.runtime;
  if (serving === generation) return;
  const isSameSchema = serving?.supergraph.sdl === generation.supergraph.sdl;
  await stream.readmit(isSameSchema ? CONFIG_RELOAD : SCHEMA_RELOAD);
}

function cannotStream({ context, operation }: PlannedRequest): RequestError {
  const what = operation.kind === 'subscription' ? 'A subscription' : 'A live query';
  if (context.parent) {
    const message = `${what} cannot be part of a batch. Send it by itself.`;
    return RequestError.of(400, 'BATCHING_SUBSCRIPTION_UNSUPPORTED', message);
  }
  const message = `${what} needs a WebSocket, or an "accept" header with text/event-stream or multipart/mixed;subscriptionSpec=1.0.`;
  return RequestError.of(406, 'SUBSCRIPTION_BAD_HEADER', message);
}

function checkRoom({ settings }: Generation, kind: StreamFacts['kind'], openCount: number): void {
  const [max = Infinity, what] =
    kind === 'live'
      ? [settings.cache.liveQueries?.maxOpen, 'live queries']
      : [settings.subscription.maxOpen, 'subscriptions'];
  if (openCount < max) return;
  const message = `The limit of ${max} open ${what} is reached. Try again later.`;
  throw RequestError.of('graphql', 'SUBSCRIPTION_MAX_LIMIT', message);
}
