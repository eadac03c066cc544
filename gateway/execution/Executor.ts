import { LRUCache } from 'lru-cache';
import type { PreparedOperation, Restriction } from '../operation/PreparedOperation.js';
import type { JsonObject } from '../request/json.js';
import type { Supergraph } from '../supergraph/Supergraph.js';
import { canonicalise, type CanonicalOperation } from './canonical/canonicalise.js';
import { conditionVariables } from './canonical/conditions.js';
import type { Executable } from './Executable.js';
import { type SupergraphInfo, readSupergraphInfo } from './SupergraphInfo.js';
import { PlannedOperation, type Program } from './PlannedOperation.js';
import { EMPTY_PLAN, type Plan } from './planning/Plan.js';
import { type PlanningOptions, Plans } from './planning/Plans.js';
import { GeneratedWriter } from './projection/GeneratedWriter.js';
import { ResponseShape } from './projection/ResponseShape.js';

export type ExecutorOptions = PlanningOptions & Pick<SupergraphInfo, 'schema' | 'includesErrorsOf'>;

/**
 * Memory that executables share is counted for each of them, so these limits overstate what is
 * held.
 */
const MAX_EXECUTABLE_BYTES = 128 * 2 ** 20;
const MAX_PROGRAM_BYTES = 32 * 2 ** 20;
const BYTES_PER_SELECTION = 1500;

/** Plans and compiles operations, and keeps the results for the next request. */
export class Executor {
  readonly #info: SupergraphInfo;
  readonly #plans: Plans;
  readonly #keyParts = new WeakMap<PreparedOperation, { id: number; conditions: string[] }>();
  #lastId = 0;
  readonly #executables = new LRUCache<string | number, PlannedOperation>({
    maxSize: MAX_EXECUTABLE_BYTES,
  });
  readonly #programs = new LRUCache<string, Program>({
    maxSize: MAX_PROGRAM_BYTES,
    sizeCalculation: (program, key) => program.sizeBytes + 2 * key.length,
  });

  constructor(supergraph: Supergraph, options: ExecutorOptions) {
    this.#plans = new Plans(supergraph.sdl, options);
    this.#info = readSupergraphInfo(supergraph, options);
  }

  /**
   * Returns synchronously once the operation has a plan. Of the coerced `variables`, only those of
   * `@skip` and `@include` make a difference. Rejects with a `RequestError`.
   */
  executableFor(
    operation: PreparedOperation,
    restriction: Restriction | undefined,
    variables: JsonObject,
  ): Executable | Promise<Executable> {
    const key = this.#cacheKeyOf(operation, restriction, variables);
    const cached = this.#executables.get(key);
    if (cached) return cached;
    try {
      const canonical = canonicalise({ operation, restriction, variables }, this.#info);
      const plan = canonical.text === '' ? EMPTY_PLAN : this.#plans.planOf(canonical.text);
      const build = (planned: Plan): Executable =>
        this.#executables.get(key) ?? this.#build(key, operation, canonical, planned);
      return plan instanceof Promise ? plan.then(build) : build(plan);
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

  #cacheKeyOf(
    operation: PreparedOperation,
    restriction: Restriction | undefined,
    variables: JsonObject,
  ): string | number {
    let parts = this.#keyParts.get(operation);
    if (!parts) {
      parts = { id: ++this.#lastId, conditions: conditionVariables(operation) };
      this.#keyParts.set(operation, parts);
    }
    if (!restriction && parts.conditions.length === 0) return parts.id;
    const outcomes = parts.conditions.map((name) => JSON.stringify(variables[name]));
    return `${parts.id} ${outcomes.join()} ${restriction?.id ?? ''}`;
  }

  #build(
    key: string | number,
    operation: PreparedOperation,
    canonical: CanonicalOperation,
    plan: Plan,
  ): Executable {
    const { text, responseForm, variables } = canonical;
    const programKey = responseForm === undefined ? undefined : `${text}\n${responseForm}`;
    let program = programKey === undefined ? undefined : this.#programs.get(programKey);
    if (!program) {
      const shape = new ResponseShape(this.#info, canonical.root, canonical.selections, plan.root);
      const sizeBytes =
        operation.sizeBytes + plan.sizeBytes + canonical.selectionCount * BYTES_PER_SELECTION;
      program = { plannedText: text, plan, shape, writer: GeneratedWriter.for(shape), sizeBytes };
      if (programKey !== undefined) this.#programs.set(programKey, program);
    }
    const executable = new PlannedOperation(program, variables, this.#info);
    // The size is capped because the LRU cache drops a larger item, which every request would then
    // rebuild.
    const size = Math.min(program.sizeBytes + operation.sizeBytes, MAX_EXECUTABLE_BYTES / 2);
    this.#executables.set(key, executable, { size });
    return executable;
  }
}
