import { isNonNullType } from 'graphql';
import type { Fetcher, JoinCheck } from '../request/Fetcher.js';
import type { Json, JsonObject } from '../request/json.js';
import type { CanonicalVariables } from './canonical/canonicalise.js';
import type { Executable, ExecutionResult, SubscriptionFetch } from './Executable.js';
import type { SupergraphInfo } from './SupergraphInfo.js';
import type { Plan } from './planning/Plan.js';
import { Completion } from './projection/Completion.js';
import type { GeneratedWriter } from './projection/GeneratedWriter.js';
import { introspect } from './projection/introspection.js';
import { ResponseErrors } from './projection/ResponseErrors.js';
import type { ResponseField, ResponseShape } from './projection/ResponseShape.js';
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
  readonly sizeBytes: number;
}

/**
 * Shared entities let a small result stand for an enormous response. Its length is checked before
 * the string is flattened, so that it never takes that much memory.
 */
const MAX_RESPONSE_LENGTH = 128 * 2 ** 20;
const NO_ERRORS: ExecutionResult['errors'] = [];

export class PlannedOperation implements Executable {
  readonly subgraphs: readonly string[];
  /** True if the client's variables can be sent to subgraphs as they are. */
  readonly #keepsVariables: boolean;

  constructor(
    readonly program: Program,
    private readonly variables: CanonicalVariables,
    private readonly info: SupergraphInfo,
  ) {
    this.subgraphs = program.plan.subgraphs;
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
    return failure('RESPONSE_TOO_LARGE', 'The response is larger than 128MB. Select less at once.');
  }

  subscriptionFor(variables: JsonObject): SubscriptionFetch | undefined {
    const { subscription } = this.program.plan;
    if (!subscription) return undefined;
    const used = Object.entries(this.#sentVariables(variables)).filter(([name]) =>
      subscription.variableNames.includes(name),
    );
    return { operation: subscription.operation, variables: Object.fromEntries(used) };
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

    const introspected = new Map<ResponseField, string | undefined>();
    const errors = new ResponseErrors(this.info);
    const completion = new Completion(errors, (field) => {
      if (!introspected.has(field)) {
        introspected.set(field, introspect(this.info.schema, field.selection, variables));
      }
      return introspected.get(field);
    });
    const data = completion.complete(root, shape);
    for (const { located, fetch } of run.errors) errors.addIfUnreported(located, fetch.layout);
    return { data, errors: errors.toList() };
  }
}

function failure(code: string, message: string): ExecutionResult {
  return { data: 'null', errors: [{ message, extensions: { code } }] };
}
