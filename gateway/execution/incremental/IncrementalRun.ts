// The incremental delivery algorithm of the specification's draft. The fields of one object that the
// same deferred fragments select form an execution group, which is completed and sent once. A
// fragment is complete when all its groups are, and only then are the fragments inside it announced.
import { type GraphQLFormattedError, isNonNullType } from 'graphql';
import type { Fetcher, JoinCheck } from '../../request/Fetcher.js';
import { isJsonList, type JsonObject } from '../../request/json.js';
import { RequestError } from '../../request/RequestError.js';
import { type DeferUsage, INITIAL } from '../canonical/deferUsages.js';
import type { Program } from '../PlannedOperation.js';
import { fetchesOf } from '../planning/Plan.js';
import { Completion, type DeferredGroup, type Part } from '../projection/Completion.js';
import { introspector } from '../projection/introspection.js';
import { type Path, ResponseErrors } from '../projection/ResponseErrors.js';
import type { ResponseField, ResponseShape } from '../projection/ResponseShape.js';
import { MAX_RESPONSE_LENGTH, RESPONSE_TOO_LARGE } from '../projection/responseSize.js';
import type { PlanRun } from '../run/PlanRun.js';
import { ResultObject } from '../run/ResultObject.js';
import type { SupergraphInfo } from '../SupergraphInfo.js';
import type { FetchDependencies } from './FetchDependencies.js';
import { FetchScheduler } from './FetchScheduler.js';
import type {
  CompletedFragment,
  IncrementalExecution,
  IncrementalOptions,
  InitialResult,
  Patch,
  PendingFragment,
  SubsequentResult,
} from './IncrementalExecution.js';

export interface IncrementalRunOptions extends IncrementalOptions {
  readonly program: Program;
  readonly dependencies: FetchDependencies;
  readonly info: SupergraphInfo;
  readonly variables: JsonObject;
  readonly fetcher: Fetcher;
  readonly newRun: (fetcher: Fetcher, joins?: JoinCheck) => PlanRun;
}

interface ExecutionGroup extends DeferredGroup {
  /** `data` is absent if a non-null field of the group is null. */
  result?: { readonly data: string | undefined; readonly errors: readonly GraphQLFormattedError[] };
  isSent?: boolean;
}

/** One usage of `@defer` on one object of the response. */
interface DeferredFragment {
  readonly usage: DeferUsage;
  readonly path: Path;
  readonly groups: ExecutionGroup[];
  readonly children: DeferredFragment[];
}

/** Groups are kept for each position, and shared entities can give a small result millions of those. */
const MAX_GROUPS = 100_000;

export class IncrementalRun implements IncrementalExecution {
  hasNext = true;
  readonly #options: IncrementalRunOptions;
  readonly #scheduler: FetchScheduler;
  readonly #errors: ResponseErrors;
  readonly #introspect: (field: ResponseField) => string | undefined;
  readonly #isMutation: boolean;
  /** By the id of the usage and the path. */
  readonly #fragments = new Map<string, DeferredFragment>();
  readonly #outermost: DeferredFragment[] = [];
  /** The fragments that have been announced. Those of one usage wait for the same fetches. */
  readonly #pending = new Map<DeferUsage, [DeferredFragment, PendingFragment][]>();
  /** The positions that an error has made null, which a fragment that repeats them must leave so. */
  readonly #nulled = new Set<string>();
  #nextId = 0;
  #groupCount = 0;
  #length = 0;

  constructor(options: IncrementalRunOptions) {
    const { program, info, variables, fetcher } = options;
    this.#options = options;
    this.#isMutation = program.plan.mutationSteps.size > 0;
    const joins = program.plan.hasJoins && !this.#isMutation ? fetcher.joins : undefined;
    this.#scheduler = new FetchScheduler({ ...options, joins });
    this.#errors = new ResponseErrors(info);
    this.#introspect = introspector(info.schema, variables);
  }

  async initial(): Promise<InitialResult> {
    const { dependencies } = this.#options;
    const scheduler = this.#scheduler;
    if (this.#isMutation) {
      await this.#mutate();
      return scheduler.when(
        () => true,
        () => this.#completeInitial(),
      );
    }
    scheduler.admit(dependencies.fetches);
    return scheduler.when(
      () => this.#isReady(undefined),
      () => this.#completeInitial(),
    );
  }

  next(): Promise<SubsequentResult> {
    return this.#scheduler.when(
      () => this.#isOver() || [...this.#pending.keys()].some((usage) => this.#isReady(usage)),
      () => withinSize(() => this.#completeReady()),
    );
  }

  stop(): Promise<void> {
    return this.#scheduler.stop();
  }

  /** Runs mutation fields one after another. As in graphql-js, none waits for another's deferred fields. */
  async #mutate(): Promise<void> {
    const { program, dependencies, info } = this.#options;
    const scheduler = this.#scheduler;
    const needed = dependencies.neededBy(undefined);
    for (const field of program.shape.forType(undefined)?.fields ?? []) {
      if (field.kind === 'typename') continue;
      const fetches =
        field.kind === 'denied' ? [] : fetchesOf(program.plan.mutationSteps.get(field.name));
      scheduler.admit(fetches);
      const trial = new Completion(
        new ResponseErrors(info),
        () => undefined,
        this.#partFor(INITIAL, undefined),
      );
      const nullsData = await scheduler.when(
        () => scheduler.haveEnded(fetches.filter((fetch) => needed.has(fetch))),
        () =>
          isNonNullType(field.type) &&
          withinSize(() => trial.nullsParent(scheduler.run.graph.root, field)),
      );
      if (nullsData) return;
    }
  }

  #isReady(usage: DeferUsage | undefined): boolean {
    return this.#scheduler.haveEnded(this.#options.dependencies.neededBy(usage));
  }

  /** A mutation ends only with its last fetch, since even one whose data nobody gets may purge. */
  #isOver(): boolean {
    return this.#pending.size === 0 && (!this.#isMutation || this.#scheduler.isIdle);
  }

  #completeInitial(): InitialResult {
    return withinSize(() => {
      const { program, dependencies } = this.#options;
      const part = this.#partFor(INITIAL, undefined);
      const completion = new Completion(this.#errors, this.#introspect, part);
      const data = this.#counted(
        completion.complete(this.#scheduler.run.graph.root, program.shape),
      );
      this.#addGroups(part.deferred);
      const pending: PendingFragment[] = [];
      this.#announce(this.#outermost, pending);
      this.#scheduler.markDelivered(dependencies.neededBy(undefined));
      this.#endIfOver();
      return { data, errors: this.#errors.takePart(), pending };
    });
  }

  #completeReady(): SubsequentResult {
    const pending: PendingFragment[] = [];
    const completed: CompletedFragment[] = [];
    // A map's iterator also yields what is added on the way, so nested fragments that are ready follow.
    for (const [usage, fragments] of this.#pending) {
      if (!this.#isReady(usage)) continue;
      this.#pending.delete(usage);
      this.#scheduler.markDelivered(this.#options.dependencies.neededBy(usage));
      for (const [fragment, announced] of fragments) {
        const outcome = this.#completeFragment(fragment);
        completed.push({ fragment: announced, ...outcome });
        if (!outcome.failure) this.#announce(fragment.children, pending);
      }
    }
    this.#endIfOver();
    return { pending, completed, errors: this.#errors.takePart() };
  }

  #completeFragment({
    usage,
    path,
    groups,
  }: DeferredFragment): Omit<CompletedFragment, 'fragment'> {
    const unsent = new Map<ExecutionGroup, Patch>();
    // Completing a group may add further groups to this list.
    for (const group of groups) {
      const { data, errors } = (group.result ??= this.#completeGroup(group, usage));
      if (data === undefined) return { failure: errors, patches: [] };
      if (!group.isSent) unsent.set(group, { path: group.path, data, errors });
    }
    for (const group of unsent.keys()) group.isSent = true;
    const patches = [...unsent.values()];
    const { repeatsFields, dependencies } = this.#options;
    if (!repeatsFields) return { patches };
    return {
      patches,
      data: dependencies.overlaps(usage) ? this.#writeWhole(usage, path) : patches[0]?.data,
    };
  }

  #completeGroup(group: ExecutionGroup, usage: DeferUsage): NonNullable<ExecutionGroup['result']> {
    const part = this.#partFor(group.deferral.key, usage);
    const completion = new Completion(this.#errors, this.#introspect, part);
    const data = completion.completeAt(group.path, ...this.#objectAt(group.path), group.errors);
    this.#addGroups(part.deferred);
    return { data: data && this.#counted(data), errors: this.#errors.takePart() };
  }

  /** Writes all the fields of a complete fragment. Their errors have been reported with their groups. */
  #writeWhole(usage: DeferUsage, path: Path): string {
    const completion = new Completion(new ResponseErrors(this.#options.info), this.#introspect, {
      includes: ({ mentions }) => mentions.includes(usage),
      fetches: new Set(),
      nulled: this.#nulled,
      deferred: undefined,
      maxDeferred: 0,
    });
    return this.#counted(completion.completeAt(path, ...this.#objectAt(path), []) ?? 'null');
  }

  #partFor(
    key: string,
    usage: DeferUsage | undefined,
  ): Part & { readonly deferred: DeferredGroup[] } {
    return {
      includes: (deferral) => deferral.key === key,
      fetches: this.#options.dependencies.neededBy(usage),
      nulled: this.#nulled,
      deferred: [],
      maxDeferred: MAX_GROUPS - this.#groupCount,
    };
  }

  /** Groups keep paths and not objects, because a join conflict replaces the whole result. */
  #objectAt(path: Path): [ResultObject, ResponseShape] {
    let shape: ResponseShape | undefined = this.#options.program.shape;
    let value: unknown = this.#scheduler.run.graph.root;
    for (const step of path) {
      if (typeof step === 'number') {
        value = isJsonList(value) ? value[step] : undefined;
        continue;
      }
      const parent: ResultObject | undefined =
        shape?.layout && ResultObject.of(value, shape.layout);
      shape = shape?.forType(parent?.typename)?.fields.find(({ key }) => key === step)?.shape;
      value = parent?.child(shape?.layout);
    }
    const object = shape?.layout && ResultObject.of(value, shape.layout);
    if (!object || !shape)
      throw new Error(`The object at "${path.join('.')}" was sent, and is gone.`);
    return [object, shape];
  }

  #addGroups(groups: readonly ExecutionGroup[]): void {
    this.#groupCount += groups.length;
    for (const group of groups) {
      for (const usage of group.deferral.usages)
        this.#fragmentOf(usage, group.path).groups.push(group);
    }
  }

  /** Returns the fragment of this usage on the object at `below`, or on the one above that it applies to. */
  #fragmentOf(usage: DeferUsage, below: Path): DeferredFragment {
    let level = 0;
    const end = below.findIndex((step) => typeof step === 'string' && level++ === usage.level);
    const path = end === -1 ? below : below.slice(0, end);
    const key = `${usage.id} ${path.join()}`;
    let fragment = this.#fragments.get(key);
    if (!fragment) {
      this.#fragments.set(key, (fragment = { usage, path, groups: [], children: [] }));
      (usage.parent ? this.#fragmentOf(usage.parent, path).children : this.#outermost).push(
        fragment,
      );
    }
    return fragment;
  }

  /** A fragment with no field of its own is not announced, and those inside it take its place. */
  #announce(fragments: readonly DeferredFragment[], into: PendingFragment[]): void {
    for (const fragment of fragments) {
      const { usage, path, groups, children } = fragment;
      if (groups.length === 0) {
        this.#announce(children, into);
        continue;
      }
      const announced = { id: String(this.#nextId++), path, label: usage.label };
      into.push(announced);
      if (!this.#pending.get(usage)?.push([fragment, announced]))
        this.#pending.set(usage, [[fragment, announced]]);
    }
  }

  /** The last result also gets the errors that no payload has come across. */
  #endIfOver(): void {
    if (!this.#isOver()) return;
    this.hasNext = false;
    const { errors, graph } = this.#scheduler.run;
    for (const located of errors) this.#errors.addIfUnreported(located);
    for (const located of graph.root.errors ?? []) {
      if (located.path.length === 0) this.#errors.addIncidental(located, []);
    }
  }

  #counted(data: string): string {
    this.#length += data.length;
    if (this.#length > MAX_RESPONSE_LENGTH) throw new RangeError('The response is too large.');
    return data;
  }
}

function withinSize<Result>(write: () => Result): Result {
  try {
    return write();
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
    const message = `The response is larger than 128MB, or defers fields at more than ${MAX_GROUPS} places. Select less at once.`;
    throw RequestError.of(200, RESPONSE_TOO_LARGE, message);
  }
}
