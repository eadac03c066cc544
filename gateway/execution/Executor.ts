import { LRUCache } from 'lru-cache';
import type { PreparedOperation, Restriction } from '../operation/PreparedOperation.js';
import type { JsonObject } from '../request/json.js';
import { RequestError } from '../request/RequestError.js';
import type { Supergraph } from '../supergraph/Supergraph.js';
import {
  canonicalise,
  type CanonicalOperation,
  narrowToOutcome,
} from './canonical/canonicalise.js';
import { type Condition, ConditionVariables } from './canonical/conditions.js';
import type { Invocation } from './canonical/FieldCollector.js';
import type { Executable } from './Executable.js';
import { FetchDependencies } from './incremental/FetchDependencies.js';
import { type SupergraphInfo, readSupergraphInfo } from './SupergraphInfo.js';
import { PlannedOperation, type Program } from './PlannedOperation.js';
import { EMPTY_PLAN, type Plan } from './planning/Plan.js';
import { type PlanningOptions, Plans } from './planning/Plans.js';
import { prunePlan } from './planning/prunePlan.js';
import { GeneratedWriter } from './projection/GeneratedWriter.js';
import { ResponseShape } from './projection/ResponseShape.js';

export type ExecutorOptions = PlanningOptions &
  Pick<SupergraphInfo, 'schema' | 'includesErrorsOf' | 'omitsDenials' | 'allowsDeepIntrospection'>;

interface KnownOperation {
  readonly id: number;
  readonly conditions: ConditionVariables;
}

/** An operation with the fields of every outcome of its conditions, and their plan. */
interface Whole {
  readonly canonical: CanonicalOperation;
  readonly plan: Plan;
}

/** Stands for a whole that is too large or has no plan, although each outcome may be fine. */
const UNPLANNABLE = Symbol('unplannable');

/**
 * Memory that executables share is counted for each of them, so these limits overstate what is
 * held.
 */
const MAX_EXECUTABLE_BYTES = 128 * 2 ** 20;
const MAX_PROGRAM_BYTES = 32 * 2 ** 20;
const MAX_WHOLE_BYTES = 32 * 2 ** 20;
const BYTES_PER_SELECTION = 1500;
const NO_LABELS: readonly string[] = [];

/** Plans and compiles operations, and keeps the results for the next request. */
export class Executor {
  readonly #info: SupergraphInfo;
  readonly #plans: Plans;
  readonly #known = new WeakMap<PreparedOperation, KnownOperation>();
  #lastId = 0;
  readonly #executables = new LRUCache<string | number, PlannedOperation>({
    maxSize: MAX_EXECUTABLE_BYTES,
  });
  readonly #programs = new LRUCache<string, Program>({
    maxSize: MAX_PROGRAM_BYTES,
    sizeCalculation: (program, key) => program.sizeBytes + 2 * key.length,
  });
  readonly #wholes = new LRUCache<string, Whole | typeof UNPLANNABLE>({ maxSize: MAX_WHOLE_BYTES });

  constructor(supergraph: Supergraph, options: ExecutorOptions) {
    this.#plans = new Plans(supergraph.sdl, options);
    this.#info = readSupergraphInfo(supergraph, options);
  }

  /**
   * Returns synchronously once the operation has a plan. Of the coerced `variables`, only those of
   * `@skip`, `@include` and `@defer` make a difference. Rejects with a `RequestError`.
   * @param defers Unless this is true, `@defer` is ignored and the response is whole.
   * @param labels The active labels of progressive `@override`, sorted.
   */
  executableFor(
    operation: PreparedOperation,
    restriction: Restriction | undefined,
    variables: JsonObject,
    defers = false,
    labels = NO_LABELS,
  ): Executable | Promise<Executable> {
    const known = this.#knownOf(operation);
    const key = cacheKeyOf(known, restriction, variables, defers, labels);
    const cached = this.#executables.get(key);
    if (cached) return cached;
    try {
      const planAlone = (): Executable | Promise<Executable> =>
        this.#planAlone(key, { operation, restriction, variables, defers }, labels);
      const outcome = known.conditions.sharesPlan
        ? known.conditions.outcomeOf(variables)
        : undefined;
      if (outcome === undefined) return planAlone();
      return then(
        this.#wholeOf(operation, restriction, known, labels),
        (whole) => (whole && this.#prune(key, operation, whole, outcome)) ?? planAlone(),
      );
    } catch (error) {
      return Promise.reject(error instanceof Error ? error : new Error(String(error)));
    }
  }

  /**
   * Resolves once a new operation costs no more than its own planning, and the operations that
   * `previous` ran last have plans. @throws ConfigError
   */
  async warmUp(previous?: Executor): Promise<void> {
    await this.#plans.ready();
    if (!previous) return;
    const recent = [...previous.#executables.values()].map(({ program }) => program.plannedText);
    await this.#plans.takeOver(previous.#plans, recent.filter(Boolean));
  }

  close(): Promise<void> {
    this.#plans.close();
    return Promise.resolve();
  }

  #knownOf(operation: PreparedOperation): KnownOperation {
    let known = this.#known.get(operation);
    if (!known) {
      known = { id: ++this.#lastId, conditions: new ConditionVariables(operation) };
      this.#known.set(operation, known);
    }
    return known;
  }

  #planAlone(
    key: string | number,
    invocation: Invocation,
    labels: readonly string[],
  ): Executable | Promise<Executable> {
    const canonical = canonicalise(invocation, labels, this.#info);
    return then(this.#planOf(canonical), (plan) =>
      this.#build(key, invocation.operation, canonical, plan),
    );
  }

  #planOf({ text }: CanonicalOperation): Plan | Promise<Plan> {
    return text === '' ? EMPTY_PLAN : this.#plans.planOf(text);
  }

  /** Returns nothing if the outcomes have to be planned one by one. */
  #wholeOf(
    operation: PreparedOperation,
    restriction: Restriction | undefined,
    { id, conditions }: KnownOperation,
    labels: readonly string[],
  ): Whole | undefined | Promise<Whole | undefined> {
    const key = `${id} ${restriction?.id ?? ''} ${labels.join()}`;
    const cached = this.#wholes.get(key);
    if (cached) return cached === UNPLANNABLE ? undefined : cached;
    const giveUp = (error: unknown): undefined => {
      if (!(error instanceof RequestError)) throw error;
      // A full queue says nothing about the operation.
      if (error.status !== 503) this.#wholes.set(key, UNPLANNABLE, { size: BYTES_PER_SELECTION });
      return undefined;
    };
    try {
      const canonical = canonicalise(
        { operation, restriction, variables: conditions },
        labels,
        this.#info,
      );
      const whole = then(this.#planOf(canonical), (plan) => {
        const size = Math.min(sizeOf(operation, canonical, plan), MAX_WHOLE_BYTES / 2);
        this.#wholes.set(key, { canonical, plan }, { size });
        return { canonical, plan };
      });
      return whole instanceof Promise ? whole.catch(giveUp) : whole;
    } catch (error) {
      giveUp(error);
      return undefined;
    }
  }

  #prune(
    key: string | number,
    operation: PreparedOperation,
    whole: Whole,
    outcome: Condition,
  ): Executable | undefined {
    const canonical = narrowToOutcome(whole.canonical, outcome);
    if (!canonical) return undefined;
    const selections = { all: whole.canonical.selections, included: canonical.selections };
    const plan = prunePlan(whole.plan, selections, this.#info);
    return plan && this.#build(key, operation, canonical, plan);
  }

  #build(
    key: string | number,
    operation: PreparedOperation,
    canonical: CanonicalOperation,
    plan: Plan,
  ): Executable {
    // Another request may have built it while both waited for the plan.
    const built = this.#executables.get(key);
    if (built) return built;
    const { text, responseForm, variables } = canonical;
    const programKey = responseForm === undefined ? undefined : `${text}\n${responseForm}`;
    let program = programKey === undefined ? undefined : this.#programs.get(programKey);
    if (!program) {
      const shape = new ResponseShape(this.#info, canonical.root, canonical.selections, plan.root);
      const sizeBytes = sizeOf(operation, canonical, plan);
      const dependencies = canonical.defers
        ? new FetchDependencies(plan, canonical.selections)
        : undefined;
      program = {
        plannedText: text,
        plan,
        shape,
        writer: GeneratedWriter.for(shape),
        dependencies,
        sizeBytes,
      };
      if (programKey !== undefined) this.#programs.set(programKey, program);
    }
    const executable = new PlannedOperation(
      program,
      canonical.overrideLabels,
      variables,
      this.#info,
    );
    // The size is capped because the LRU cache drops a larger item, which every request would then
    // rebuild.
    const size = Math.min(program.sizeBytes + operation.sizeBytes, MAX_EXECUTABLE_BYTES / 2);
    this.#executables.set(key, executable, { size });
    return executable;
  }
}

function cacheKeyOf(
  { id, conditions: { names, deferNames } }: KnownOperation,
  restriction: Restriction | undefined,
  variables: JsonObject,
  defers: boolean,
  labels: readonly string[],
): string | number {
  const deferring = defers ? deferNames : undefined;
  if (!restriction && names.length === 0 && !deferring && labels.length === 0) return id;
  const outcomeOf = (name: string): string => JSON.stringify(variables[name]);
  const outcomes = names.map(outcomeOf);
  if (deferring) outcomes.push('defer', ...deferring.map(outcomeOf));
  return `${id} ${outcomes.join()} ${restriction?.id ?? ''} ${labels.join()}`;
}

function sizeOf(operation: PreparedOperation, canonical: CanonicalOperation, plan: Plan): number {
  return operation.sizeBytes + plan.sizeBytes + canonical.selectionCount * BYTES_PER_SELECTION;
}

/** Continues at once if the value is no promise. */
function then<Value, Result>(
  value: Value | Promise<Value>,
  next: (value: Value) => Result | Promise<Result>,
): Result | Promise<Result> {
  return value instanceof Promise ? value.then(next) : next(value);
}
