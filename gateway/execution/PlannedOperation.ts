import { isNonNullType } from 'graphql';
import type { Fetcher, JoinCheck } from '../request/Fetcher.js';
import type { Json, JsonObject } from '../request/json.js';
import type { CanonicalVariables } from './canonical/canonicalise.js';
import type {
  Executable,
  ExecuteIncrementally,
  ExecutionResult,
  FilesIn,
  SubscriptionFetch,
} from './Executable.js';
import type { FetchDependencies } from './incremental/FetchDependencies.js';
import { IncrementalRun } from './incremental/IncrementalRun.js';
import type { SupergraphInfo } from './SupergraphInfo.js';
import { describePlan } from './planning/describePlan.js';
import { orderByFiles, variableNamesOf } from './planning/orderByFiles.js';
import type { Plan } from './planning/Plan.js';
import { Completion } from './projection/Completion.js';
import type { GeneratedWriter } from './projection/GeneratedWriter.js';
import { introspector } from './projection/introspection.js';
import { ResponseErrors } from './projection/ResponseErrors.js';
import type { ResponseShape } from './projection/ResponseShape.js';
import { MAX_RESPONSE_LENGTH, RESPONSE_TOO_LARGE } from './projection/responseSize.js';
import { PlanRun } from './run/PlanRun.js';
import { ReplayingFetcher } from './run/ReplayingFetcher.js';
import { ResultGraph } from './run/ResultGraph.js';
import type { ResultObject } from './run/ResultObject.js';

/** The plan and response writer, shared by operations that differ only in names and literals. */
export interface Program {
  /** The canonical operation that the planner was given, if any. */
  readonly plannedText: string;
  readonly plan: Plan;
  readonly shape: ResponseShape;
  readonly writer: GeneratedWriter;
  /** Present if some `@defer` is in effect. */
  readonly dependencies: FetchDependencies | undefined;
  readonly sizeBytes: number;
}

const NO_ERRORS: ExecutionResult['errors'] = [];

export class PlannedOperation implements Executable {
  readonly subgraphs: readonly string[];
  readonly executeIncrementally: ExecuteIncrementally | undefined;
  /** True if the client's variables can be sent to subgraphs as they are. */
  readonly #keepsVariables: boolean;

  constructor(
    readonly program: Program,
    readonly overrideLabels: readonly string[],
    private readonly variables: CanonicalVariables,
    private readonly info: SupergraphInfo,
  ) {
    const { dependencies } = program;
    this.subgraphs = program.plan.subgraphs;
    this.executeIncrementally =
      dependencies &&
      ((given, fetcher, options) => {
        const newRun = (runFetcher: Fetcher, joins?: JoinCheck): PlanRun =>
          this.#newRun(given, runFetcher, joins);
        return new IncrementalRun({
          ...options,
          program,
          dependencies,
          info,
          variables: given,
          fetcher,
          newRun,
        });
      });
    this.#keepsVariables =
      Object.keys(variables.literals).length === 0 &&
      [...variables.clientNames].every(([name, clientName]) => name === clientName);
  }

  async execute(variables: JsonObject, fetcher: Fetcher): Promise<ExecutionResult> {
    const { plan } = this.program;
    const isMutation = plan.mutationSteps.size > 0;
    const joins = plan.hasJoins && !isMutation ? fetcher.joins : undefined;
    const runFetcher = joins ? new ReplayingFetcher(fetcher, joins) : fetcher;
    let run = this.#newRun(variables, runFetcher, joins);
    const progress = isMutation ? this.#mutate(run, run.graph.root) : run.run(plan.step);
    if (progress) await progress;
    if (run.graph.hasJoinConflict) {
      joins?.refetch();
      run = this.#newRun(variables, runFetcher);
      await run.run(plan.step);
    }

    try {
      const result = this.#write(run.graph.root, run, variables);
      if (result.data.length <= MAX_RESPONSE_LENGTH) return result;
    } catch (error) {
      if (!(error instanceof RangeError)) throw error;
    }
    return failure(RESPONSE_TOO_LARGE, 'The response is larger than 128MB. Select less at once.');
  }

  describePlan(): JsonObject {
    return describePlan(this.program.plan);
  }

  subscriptionFor(variables: JsonObject): SubscriptionFetch | undefined {
    const { subscription } = this.program.plan;
    if (!subscription) return undefined;
    const used = Object.entries(this.#sentVariables(variables)).filter(([name]) =>
      subscription.variableNames.includes(name),
    );
    return { operation: subscription.operation, variables: Object.fromEntries(used) };
  }

  orderedByFiles(variables: JsonObject, filesIn: FilesIn): Executable {
    const { program, overrideLabels } = this;
    const sent = Object.entries(this.#sentVariables(variables));
    const fields = program.shape.forType(undefined)?.fields.map(({ name }) => name) ?? [];
    const plan = orderByFiles(program.plan, fields, ({ query, subgraph }) => {
      const declared = variableNamesOf(query);
      return filesIn(Object.fromEntries(sent.filter(([name]) => declared.has(name))), subgraph);
    });
    return new PlannedOperation({ ...program, plan }, overrideLabels, this.variables, this.info);
  }

  #newRun(variables: JsonObject, fetcher: Fetcher, joins?: JoinCheck): PlanRun {
    const graph = new ResultGraph(this.program.plan.root, this.info.interfaceNames, joins);
    return new PlanRun(
      graph,
      this.info.representationBuilder,
      fetcher,
      this.#sentVariables(variables),
    );
  }

  #sentVariables(given: JsonObject): JsonObject {
    if (this.#keepsVariables) return given;
    const { literals, clientNames } = this.variables;
    if (clientNames.size === 0) return literals;
    const sent: Record<string, Json | undefined> = { ...literals };
    for (const [name, clientName] of clientNames) {
      if (Object.hasOwn(given, clientName)) sent[name] = given[clientName];
    }
    return sent;
  }

  /** Runs mutation fields one after another, and stops once an error has made `data` null. */
  async #mutate(run: PlanRun, root: ResultObject): Promise<void> {
    const { plan, shape } = this.program;
    for (const field of shape.forType(undefined)?.fields ?? []) {
      if (field.kind === 'typename') continue;
      if (field.kind !== 'denied') await run.run(plan.mutationSteps.get(field.name));
      if (!isNonNullType(field.type)) continue;
      const trial = new Completion(new ResponseErrors(this.info), () => undefined);
      if (trial.nullsParent(root, field)) return;
    }
  }

  #write(root: ResultObject, run: PlanRun, variables: JsonObject): ExecutionResult {
    const { shape, writer } = this.program;
    const generated = run.errors.length === 0 ? writer.write(root) : undefined;
    if (generated !== undefined) return { data: generated, errors: NO_ERRORS };

    const errors = new ResponseErrors(this.info);
    const data = new Completion(errors, introspector(this.info.schema, variables)).complete(
      root,
      shape,
    );
    for (const located of run.errors) errors.addIfUnreported(located);
    return { data, errors: errors.takePart() };
  }
}

function failure(code: string, message: string): ExecutionResult {
  return { data: 'null', errors: [{ message, extensions: { code } }] };
}
