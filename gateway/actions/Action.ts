import { isOutputType, typeFromAST, type GraphQLOutputType, type GraphQLSchema } from 'graphql';
import { ConfigError } from '../config/ConfigError.js';
import type { ActionHandler, ActionsSettings } from '../config/Settings.js';
import { readActionsSchema } from './schema/readActionsSchema.js';

export interface Action {
  readonly name: string;
  readonly handler: ActionHandler;
  /** The type of the handler's output. An asynchronous mutation's own field returns only an id. */
  readonly outputType: GraphQLOutputType;
}

/**
 * The actions by name. `schema` is their subgraph as the supergraph holds it, which may have been
 * composed from another version of the file.
 * @throws ConfigError
 */
export function bindActions(
  settings: ActionsSettings,
  schema: GraphQLSchema,
): ReadonlyMap<string, Action> {
  const actions = new Map<string, Action>();
  const expected = new Set<string>();
  for (const { name, root, field, handler } of readActionsSchema(settings).actions) {
    const outputType = typeFromAST(schema, field.type);
    if (!isOutputType(outputType)) throw outOfDate(settings, `${root}.${name}`);
    actions.set(name, { name, handler, outputType });
    expected.add(`${root}.${name}`);
    if (handler.kind === 'asynchronous') expected.add(`Query.${name}`);
  }

  const composed = new Set([
    ...Object.keys(schema.getQueryType()?.getFields() ?? {}).map((name) => `Query.${name}`),
    ...Object.keys(schema.getMutationType()?.getFields() ?? {}).map((name) => `Mutation.${name}`),
  ]);
  composed.delete('Query._entities');
  composed.delete('Query._service');
  const differing = [...expected, ...composed].find((c) => expected.has(c) !== composed.has(c));
  if (differing !== undefined) throw outOfDate(settings, differing);
  // Subscription fields are not compared: composition may have left them out, and one cannot be
  // there without its query field.
  return actions;
}

export function outOfDate({ sdlPath }: ActionsSettings, subject: string): ConfigError {
  return new ConfigError(
    `${sdlPath} and the supergraph disagree about ${subject}. Run "larder compose" again.`,
  );
}
