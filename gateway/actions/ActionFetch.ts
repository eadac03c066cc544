import {
  execute,
  getOperationAST,
  type DocumentNode,
  type GraphQLError,
  type GraphQLSchema,
} from 'graphql';
import type { RequestContext } from '../request/RequestContext.js';
import type { FetchError } from '../request/Fetcher.js';
import { argumentValues, variableValues, WITH_DEFAULTS } from '../request/inputValues.js';
import type { JsonObject } from '../request/json.js';
import { roundVariables } from '../request/roundVariables.js';
import { SubgraphFailure, type SubgraphResponse } from '../subgraph/Subgraph.js';
import type { Action } from './Action.js';
import { ActionError, formatActionError } from './ActionError.js';
import { forwardedHeaders } from './handler/forwardedHeaders.js';
import type { HandlerClient, Invocation, ActionResult } from './handler/HandlerClient.js';
import type { Jobs } from './jobs/Jobs.js';
import { LongFloats } from './LongFloats.js';
import { sessionOf, type Permissions } from './Permissions.js';
import { outageOf, responseMetadata, type Outage } from './responseMetadata.js';

/** What answers the fields of the actions subgraph. */
export interface Resolvers {
  readonly schema: GraphQLSchema;
  readonly actions: ReadonlyMap<string, Action>;
  readonly permissions: Permissions;
  readonly handlers: HandlerClient;
  /** Absent when no action is asynchronous. */
  readonly jobs: Jobs | undefined;
}

/**
 * One fetch: graphql-js runs the operation, and each root field in it calls its action. A
 * subscription has only one event, so it runs as a query does, with a root field that waits.
 */
export class ActionFetch {
  readonly #results: ActionResult[] = [];
  #isUncacheable = false;

  constructor(
    private readonly resolvers: Resolvers,
    private readonly context: RequestContext,
    private readonly traceHeaders: Readonly<Record<string, string>>,
    private readonly deadlineMs: number,
    /** A subscription has this, to end its wait. */
    private readonly signal?: AbortSignal,
  ) {}

  /** @throws SubgraphFailure past the deadline. */
  async run(
    document: DocumentNode,
    given: JsonObject = {},
  ): Promise<{ response: SubgraphResponse; outage: Outage | undefined }> {
    const { schema, actions } = this.resolvers;
    const definitions = getOperationAST(document)?.variableDefinitions ?? [];
    const variables = variableValues(schema, definitions, given, WITH_DEFAULTS);
    const floats = new LongFloats();
    const { data = null, errors = [] } = await execute({
      schema,
      document,
      variableValues: roundVariables(schema, definitions, given),
      fieldResolver: (source: JsonObject, _, __, info) => {
        const { parentType, fieldName, fieldNodes } = info;
        const isMutation = parentType === schema.getMutationType();
        const isRoot =
          info.path.prev === undefined || isMutation || parentType === schema.getQueryType();
        const action = isRoot ? actions.get(fieldName) : undefined;
        if (!action) return floats.hold(source[fieldName], info);
        // A handler has no schema of its own, so like any resolver it is given the defaults.
        const args = parentType.getFields()[fieldName]?.args ?? [];
        const input = argumentValues(args, fieldNodes[0]?.arguments, variables);
        return this.#resolve(action, input, { isMutation }).then((value) =>
          floats.hold(value, info),
        );
      },
    });
    floats.restoreIn(data);

    const failures = errors.map((e) => e.originalError).filter((e) => e instanceof ActionError);
    const late = failures.find(({ reason }) => reason === 'deadline');
    if (late) throw new SubgraphFailure('deadline', late.message);
    const response = {
      ...responseMetadata(this.#results, failures),
      data: data as JsonObject | null,
      errors: errors.map((error) => this.#format(error)),
      // A response with an error is not shared, because the error may hold details for the admin
      // only.
      uncacheable: this.#isUncacheable || errors.length > 0,
    };
    return { response, outage: outageOf(failures) };
  }

  async #resolve(
    action: Action,
    input: JsonObject,
    { isMutation }: { isMutation: boolean },
  ): Promise<unknown> {
    const { permissions, handlers, jobs } = this.resolvers;
    const { caller } = this.context;
    if (!permissions.allows(caller, action)) {
      const message = `The role "${caller.role}" may not use the action "${action.name}".`;
      throw new ActionError('refused', message, { code: 'UNAUTHORIZED_FIELD_OR_TYPE' });
    }
    if (Date.now() >= this.deadlineMs) {
      throw new ActionError('deadline', `No time was left for the action "${action.name}".`, {});
    }

    if (jobs && action.handler.kind === 'asynchronous') {
      this.#isUncacheable = true;
      if (isMutation) return jobs.accept(action, this.#invocation(action, input));
      const id = input.id as string;
      if (this.signal) return jobs.finalResult(action, id, caller, this.signal);
      return jobs.result(action, id, caller);
    }
    this.#isUncacheable ||= action.handler.forwardsClientHeaders;
    const result = await handlers.call(action, this.#invocation(action, input), this.deadlineMs);
    this.#results.push(result);
    return result.value;
  }

  #invocation({ handler }: Action, input: JsonObject): Invocation {
    const { exchange, caller, query } = this.context;
    const forwarded = handler.forwardsClientHeaders ? forwardedHeaders(exchange.headers) : {};
    const headers = { ...forwarded, ...this.traceHeaders };
    return { requestId: exchange.id, input, session: sessionOf(caller), query, headers };
  }

  #format({ originalError, message, path }: GraphQLError): FetchError {
    if (!(originalError instanceof ActionError)) return { message, path };
    return { ...formatActionError(originalError, this.context.caller), path, fromGateway: true };
  }
}
