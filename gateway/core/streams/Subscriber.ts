import type { GraphQLFormattedError } from 'graphql';
import type { SubscriptionEvent } from '../../cache/entity/SubscriptionEvent.js';
import type { ErrorVisibility } from '../../config/Settings.js';
import { ResponseErrors } from '../../execution/projection/ResponseErrors.js';
import type { FetchError, FetchOperation } from '../../request/Fetcher.js';
import { RequestError } from '../../request/RequestError.js';
import { nameOperation } from '../../subgraph/callSubgraph.js';
import type { Upstream } from '../../subgraph/Upstream.js';
import type { FetchStep } from '../hooks/FetchStep.js';
import type { ClientStream, Source } from './ClientStream.js';
import { EventCompletion } from './EventCompletion.js';
import { Handover } from './Handover.js';
import type { OpenUpstream, SharedUpstreams, UpstreamListener } from './SharedUpstreams.js';
import type { StreamRequest } from './StreamRequest.js';

/** A client's place at a subscription to a subgraph, and the plan that completes its events. */
interface Membership extends UpstreamListener {
  readonly upstream: OpenUpstream;
  request: StreamRequest;
  operation: FetchOperation;
}

/** An event is completed by the plan that subscribed to it, even if a reload comes in between. */
interface QueuedEvent {
  readonly event: SubscriptionEvent;
  readonly request: StreamRequest;
  readonly operation: FetchOperation;
}

/** Completes a subscription's events for one client, one at a time and in order. */
export class Subscriber implements Source {
  #current: Membership | undefined;
  /** After a reload has changed the subgraph's request, this one serves until the new one has taken over. */
  #former: Membership | undefined;
  #handover: Handover | undefined;
  readonly #queue: QueuedEvent[] = [];
  #completion: EventCompletion | undefined;
  #isDraining = false;
  /** Set once the subgraph has ended the subscription. The client is told after the queued events. */
  #ending: (() => void) | undefined;

  constructor(
    private readonly stream: ClientStream,
    private readonly upstreams: SharedUpstreams,
  ) {}

  async serve(request: StreamRequest): Promise<void> {
    const { operation, upstream } = await describe(request);
    if (this.stream.hasEnded || this.#ending) return;
    const current = this.#current;
    if (current?.upstream.key === upstream.key && current.upstream.isShared === upstream.isShared) {
      current.request = request;
      current.operation = operation;
      this.#leaveFormer();
      return;
    }
    const joined: Membership = {
      upstream: this.upstreams.acquire(operation.subgraph, upstream),
      request,
      operation,
      next: (event) => this.#enqueue(joined, event),
      end: (errors) => this.#end(joined, errors),
    };
    this.#leaveFormer();
    [this.#former, this.#current] = [current, joined];
    // If the caller's rights or the events' shape have changed, the former goes as soon as it can.
    if (current && isAlike(current, joined)) {
      [current.request, current.operation] = [request, operation];
      this.#handover = new Handover(() => this.#leaveFormer());
    }
    joined.upstream.join(upstream, joined);
    await joined.upstream.opened;
    if (this.#handover) this.#handover.countDown();
    else this.#leaveFormer();
  }

  close(): void {
    this.#leaveFormer();
    this.#current?.upstream.leave(this.#current);
    this.#current = undefined;
    this.#completion?.leave();
    for (const { request } of this.#queue.splice(0)) request.generation.inFlight.end();
  }

  #leaveFormer(): void {
    this.#former?.upstream.leave(this.#former);
    this.#handover?.stop();
    this.#former = this.#handover = undefined;
  }

  #enqueue(membership: Membership, event: SubscriptionEvent): void {
    const { request, operation } = membership;
    const { settings, runtime, inFlight, cache } = request.generation;
    // It purges on arrival, because a client's queue may drop the event.
    const invalidation = event.result.extensions?.invalidation;
    if (invalidation !== undefined && !event.invalidated) {
      event.invalidated = cache.applyInvalidation(
        operation.subgraph,
        invalidation,
        request.context,
      );
      inFlight.track(event.invalidated);
    }
    const isFormer = membership !== this.#current;
    if (this.#handover?.isRepeat(event.result, isFormer)) return;
    if (!this.#handover && !isFormer) this.#leaveFormer();
    inFlight.begin();
    this.#queue.push({ event, request, operation });
    if (this.#queue.length > settings.subscription.queueCapacity) {
      this.#queue.shift()?.request.generation.inFlight.end();
      runtime.events.emit.streamPayload?.({ stream: this.stream.facts, outcome: 'dropped' });
    }
    if (!this.#isDraining) void this.#drain();
  }

  #end(membership: Membership, errors: readonly FetchError[]): void {
    // The new subscription takes over from one that breaks while it is being replaced.
    if (membership !== this.#current && errors.length > 0) return;
    const shown = clientErrors(membership.request, membership.operation.subgraph, errors);
    // A subgraph's own codes could be anything, and the reason is a label of the metrics.
    const reason = errors[0] && !errors[0].fromGateway ? 'subgraph-error' : undefined;
    this.#ending = () => this.stream.end(shown, reason);
    if (membership !== this.#current) this.#current?.upstream.leave(this.#current);
    if (!this.#isDraining) this.#ending();
  }

  async #drain(): Promise<void> {
    const { stream } = this;
    this.#isDraining = true;
    for (let next = this.#queue.shift(); next; next = this.#queue.shift()) {
      const { event, request, operation } = next;
      const completion = (this.#completion = EventCompletion.join(
        event,
        request,
        operation,
        stream,
      ));
      request.generation.inFlight.end();
      const { payload, refusal } = await completion.result;
      this.#completion = undefined;
      if (refusal) stream.end(refusal.errors);
      if (stream.hasEnded) return;
      const preparing = stream.prepare(payload, completion.context);
      const prepared = typeof preparing === 'string' ? preparing : await preparing;
      if (prepared !== undefined) stream.send(prepared);
    }
    this.#isDraining = false;
    this.#ending?.();
  }
}

function isAlike(a: Membership, b: Membership): boolean {
  const [before, after] = [a.request, b.request];
  return (
    a.operation.query === b.operation.query &&
    before.admission.restriction?.id === after.admission.restriction?.id &&
    before.context.caller.role === after.context.caller.role
  );
}

/** Works out what the subgraph is to be asked, with the headers that the rules and hooks give it. */
async function describe(
  request: StreamRequest,
): Promise<{ operation: FetchOperation; upstream: Upstream }> {
  const { generation, context, executable } = request;
  const { settings, runner, hooks } = generation;
  const root = executable.subscriptionFor(request.variables);
  if (!root) throw RequestError.of(403, 'FORBIDDEN', 'The caller may no longer select its field.');
  const { operation, variables } = root;
  const { subgraph } = operation;
  const plain = runner.channelTo(subgraph, context);
  const channel = (await hooks?.onSubgraphRequest(subgraph, plain, context)) ?? plain;
  const step: FetchStep = { operation, variables, representations: undefined, channel };
  await hooks?.beforeFetch?.(step, context);
  if (step.answer) {
    const errors = clientErrors(request, subgraph, step.answer.errors);
    throw errors.length > 0
      ? new RequestError('graphql', errors)
      : RequestError.of(403, 'ERROR', 'The subscription was refused.');
  }
  const text = step.operation.query.trimStart().slice('subscription'.length);
  const named = nameOperation(subgraph, 'subscription', text, request.operation.name);
  const { isTurnedOff } = settings.subscription;
  const upstream = isTurnedOff
    ? undefined
    : step.channel.subscribe?.({ ...named, variables: step.variables });
  if (upstream) return { operation, upstream };
  const message = isTurnedOff
    ? 'Subscriptions are turned off by "subscription.enabled".'
    : `Subscriptions to the subgraph "${subgraph}" are not enabled: set "subscription.mode".`;
  throw RequestError.of('graphql', 'SUBSCRIPTION_DISABLED', message);
}

/** Redacts a subgraph's errors as those of any fetch are. */
function clientErrors(
  request: StreamRequest,
  subgraph: string,
  errors: readonly FetchError[],
): readonly GraphQLFormattedError[] {
  const { byName, all } = request.generation.settings.subgraphs;
  const includesErrorsOf = (name: string): ErrorVisibility =>
    (byName.get(name) ?? all).includesErrors;
  const shown = new ResponseErrors({ inputNames: new Set(), includesErrorsOf });
  for (const error of errors) shown.addLocated({ error, subgraph, path: [] }, []);
  return shown.takePart();
}
