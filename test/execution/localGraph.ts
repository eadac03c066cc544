import { buildSubgraphSchema } from '@apollo/subgraph';
import { graphql, parse } from 'graphql';
import { PayloadWriter } from '../../gateway/core/responses/deferFormats.js';
import { printResponse } from '../../gateway/core/responses/PlanRunner.js';
import { Executor, type ExecutorOptions } from '../../gateway/execution/Executor.js';
import { Operations } from '../../gateway/operation/Operations.js';
import type { Restriction } from '../../gateway/operation/PreparedOperation.js';
import type { Fetcher } from '../../gateway/request/Fetcher.js';
import type { DeferFormat } from '../../gateway/request/Stream.js';
import { buildSupergraph } from '../../gateway/supergraph/buildSupergraph.js';
import { compose } from '../../gateway/supergraph/compose.js';
import { sharedPlanner } from '../support/sharedPlanner.js';
import type { SubgraphOptions } from '../support/startSubgraph.js';
import { stopAfterTest } from '../support/stopAfterTest.js';

/* eslint-disable @typescript-eslint/no-explicit-any -- tests reach freely into JSON */

const LINK = `extend schema @link(url: "https://specs.apollo.dev/federation/v2.12", import: ["@key",
  "@external", "@requires", "@provides", "@shareable", "@inaccessible", "@interfaceObject", "@override",
  "@context", "@fromContext", "@policy"])`;

export interface LocalCall {
  subgraph: string;
  query: string;
  variables: any;
  representations: any;
}

interface RunOptions {
  variables?: any;
  restriction?: Restriction;
  /** The active labels of progressive `@override`. */
  labels?: string[];
  /** Changes a subgraph's result in place. The fetch waits for a promise that it returns. */
  tamper?: (result: any, call: LocalCall) => unknown;
}

const composed = new WeakMap<SubgraphOptions[], ReturnType<typeof composeAll>>();

function composeAll(subgraphs: SubgraphOptions[]) {
  const sources = subgraphs.map(({ name, sdl, resolvers = {} }) => {
    const linked = `${LINK}\n${sdl}`;
    const schema = buildSubgraphSchema([{ typeDefs: parse(linked), resolvers }]);
    return { name, url: `http://${name}.invalid`, sdl: linked, schema };
  });
  const graph = { sources, supergraph: buildSupergraph(compose(sources)) };
  composed.set(subgraphs, graph);
  return graph;
}

/**
 * The executor over real subgraph schemas, with no HTTP between. Like the cache, its fetcher gives
 * equal representations one object, and freezes what it gives.
 */
export function localGraph(subgraphs: SubgraphOptions[], options: Partial<ExecutorOptions> = {}) {
  const { sources, supergraph } = composed.get(subgraphs) ?? composeAll(subgraphs);
  const operations = new Operations(supergraph, {
    introspection: true,
    parserMaxTokens: 15_000,
    parserMaxRecursion: 500,
    cachedDirective: true,
    liveDirective: true,
    deferDirective: true,
  });
  const executor = new Executor(supergraph, {
    schema: operations.schema,
    includesErrorsOf: () => true,
    planner: sharedPlanner,
    planningTimeoutMs: 50_000,
    planningQueueLength: 100,
    ...options,
  });
  stopAfterTest(() => executor.close());
  const calls: LocalCall[] = [];

  function fetcherFor({ tamper }: RunOptions = {}): Fetcher {
    return {
      async fetch({ subgraph, query }, variables, representations) {
        const call = { subgraph, query, variables, representations };
        calls.push(call);
        const { schema } = sources.find(({ name }) => name === subgraph)!;
        const variableValues = structuredClone({ ...variables, representations });
        const result = JSON.parse(
          JSON.stringify(await graphql({ schema, source: query, variableValues })),
        );
        const texts = representations?.map((each) => JSON.stringify(each)) ?? [];
        const entities = result.data?._entities;
        if (entities) result.data._entities = texts.map((text) => entities[texts.indexOf(text)]);
        await tamper?.(result, call);
        return freeze({ data: result.data ?? null, errors: result.errors ?? [] });
      },
    };
  }

  function executableFor(query: string, { variables, restriction, labels }: RunOptions = {}) {
    const operation = operations.prepare(query, undefined);
    return executor.executableFor(
      operation,
      restriction,
      operation.coerceVariables(variables),
      false,
      labels,
    );
  }

  /** The response, with `errors` only if there are some. */
  async function run(
    query: string,
    runOptions: RunOptions = {},
  ): Promise<{ data: any; errors?: any }> {
    calls.length = 0;
    const variables = operations.prepare(query, undefined).coerceVariables(runOptions.variables);
    const executable = await executableFor(query, runOptions);
    const { data, errors } = await executable.execute(variables, fetcherFor(runOptions));
    return { data: JSON.parse(data), ...(errors.length > 0 && { errors }) };
  }

  /** The payloads of a response with `@defer`. */
  async function runInParts(
    query: string,
    format: DeferFormat,
    runOptions: RunOptions = {},
  ): Promise<any[]> {
    calls.length = 0;
    const operation = operations.prepare(query, undefined);
    const variables = operation.coerceVariables(runOptions.variables);
    const executable = await executor.executableFor(
      operation,
      runOptions.restriction,
      variables,
      true,
      runOptions.labels,
    );
    const execution = executable.executeIncrementally?.(variables, fetcherFor(runOptions), {
      repeatsFields: format === '20220824',
      checkRequest: () => undefined,
    });
    if (!execution) return [await run(query, runOptions)];
    const initial = await execution.initial();
    const writer = new PayloadWriter(format);
    const parts = [
      execution.hasNext ? writer.initial(initial) : printResponse(initial.data, initial.errors),
    ];
    while (execution.hasNext) {
      const result = await execution.next();
      parts.push(writer.subsequent(result, execution.hasNext || result.errors.length > 0));
      if (result.errors.length > 0) parts.push(writer.last(result.errors));
    }
    await execution.stop();
    return parts.map((part) => JSON.parse(part));
  }

  /** `calls` are those of the last `run`. */
  return {
    supergraph,
    schema: operations.schema,
    executor,
    executableFor,
    fetcherFor,
    calls,
    run,
    runInParts,
  };
}

function freeze<Value>(value: Value): Value {
  if (typeof value === 'object' && value !== null)
    Object.values(Object.freeze(value)).forEach(freeze);
  return value;
}
