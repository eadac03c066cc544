import { Kind, parse, parseType, print, type DefinitionNode } from 'graphql';
import { ConfigError } from '../config/ConfigError.js';
import type { ActionsSettings } from '../config/Settings.js';
import type { SubgraphSource } from '../supergraph/compose.js';
import { federate } from './schema/federate.js';
import { declaredTypes } from './schema/missingDeclarations.js';
import {
  ACTIONS_SUBGRAPH,
  readActionsSchema,
  type DeclaredAction,
} from './schema/readActionsSchema.js';

/** Composition wants a URL. Nothing is ever sent to this one. */
const URL_OF_ACTIONS = 'larder://actions';

/** A subscription field belongs to one subgraph, so these directives are not copied to it. */
const SHARING = ['shareable', 'override'];

/**
 * The actions as a subgraph to compose.
 * @throws ConfigError
 */
export function actionsSubgraphSdl(settings: ActionsSettings): SubgraphSource {
  const { actions, definitions } = readActionsSchema(settings);
  const types = new Set(declaredTypes(definitions));
  const asynchronous = actions.filter(isAsynchronous);
  for (const { name } of asynchronous) {
    if (!types.has(name)) continue;
    const reason = 'an asynchronous action gives its name to the type of its result';
    throw new ConfigError(`${settings.sdlPath}: rename the type ${name}: ${reason}.`);
  }

  const isNameTaken = [...types, ...asynchronous.map(({ name }) => name)].includes('Subscription');
  const subscriptions = isNameTaken ? [] : subscriptionType(asynchronous);
  const document = federate([
    ...rootType('Query', actions),
    ...rootType('Mutation', actions),
    ...subscriptions,
    ...definitions,
    ...resultTypes(asynchronous, types),
  ]);
  return {
    name: ACTIONS_SUBGRAPH,
    sdl: print(document),
    url: URL_OF_ACTIONS,
    hasOptionalSubscriptions: subscriptions.length > 0,
  };
}

function isAsynchronous(action: DeclaredAction): boolean {
  return action.handler.kind === 'asynchronous';
}

function rootType(root: DeclaredAction['root'], all: readonly DeclaredAction[]): DefinitionNode[] {
  const fields = all.flatMap((action) => {
    if (!isAsynchronous(action)) return action.root === root ? [print(action.field)] : [];
    if (root === 'Mutation') return [print({ ...action.field, type: parseType('ID!') })];
    // Directives such as @authenticated and @inaccessible guard the result as they do the action.
    const directives = action.field.directives?.map(print).join(' ') ?? '';
    return [
      `"The result of the mutation ${action.name}. Null if it has expired, or is not the caller's."
      ${action.name}(id: ID!): ${action.name} ${directives}`,
    ];
  });
  return objectType(root, fields);
}

function subscriptionType(actions: readonly DeclaredAction[]): DefinitionNode[] {
  const fields = actions.flatMap(({ name, field: { directives = [] } }) => {
    // A type whose fields are all inaccessible does not compose.
    if (directives.some((directive) => directive.name.value === 'inaccessible')) return [];
    const kept = directives.filter((directive) => !SHARING.includes(directive.name.value));
    return [
      `"Sends the result of the mutation ${name} once it is ready, and then completes."
      ${name}(id: ID!): ${name} ${kept.map(print).join(' ')}`,
    ];
  });
  return objectType('Subscription', fields);
}

function objectType(name: string, fields: readonly string[]): DefinitionNode[] {
  return fields.length > 0 ? [...parse(`type ${name} { ${fields.join('\n')} }`).definitions] : [];
}

function resultTypes(
  actions: readonly DeclaredAction[],
  declared: ReadonlySet<string>,
): readonly DefinitionNode[] {
  if (actions.length === 0) return [];
  const types = actions.map(
    ({ name, field: { type } }) => `type ${name} {
      id: ID!
      "When the mutation was accepted, in ISO 8601."
      created_at: String!
      "The handler's reply. Null until there is one."
      output: ${print(type.kind === Kind.NON_NULL_TYPE ? type.type : type)}
      "A list of GraphQL errors if the action has failed for good, else null."
      errors: json
    }`,
  );
  return parse([...types, declared.has('json') ? '' : 'scalar json'].join('\n')).definitions;
}
