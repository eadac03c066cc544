import type { DefinitionNode } from 'graphql';
import { ConfigError } from '../../config/ConfigError.js';
import type { ActionHandler, ActionsSettings } from '../../config/Settings.js';
import { parseActionsSdl, placeOf, type RootField } from './parseActionsSdl.js';

export const ACTIONS_SUBGRAPH = 'actions';

export interface DeclaredAction extends RootField {
  readonly handler: ActionHandler;
}

export interface ActionsSchema {
  readonly actions: readonly DeclaredAction[];
  /** Everything but `Query` and `Mutation`. */
  readonly definitions: readonly DefinitionNode[];
}

/**
 * Pairs each root field with its handler.
 * @throws ConfigError if either lacks the other.
 */
export function readActionsSchema(settings: ActionsSettings): ActionsSchema {
  const { fields, definitions } = parseActionsSdl(settings);
  const actions: DeclaredAction[] = [];
  const problems: string[] = [];
  for (const { name, root, field } of fields) {
    const handler = settings.handlers.get(name);
    const subject = `${placeOf(settings, field)}: ${root}.${name}`;
    if (!handler) {
      problems.push(`${subject} has no handler. Add actions.handlers.${name}.`);
    } else if (handler.kind === 'asynchronous' && root === 'Query') {
      problems.push(`${subject}: only a mutation can be asynchronous.`);
    } else {
      actions.push({ name, root, field, handler });
    }
  }
  for (const name of settings.handlers.keys()) {
    if (fields.some((field) => field.name === name)) continue;
    problems.push(
      `actions.handlers.${name}: ${settings.sdlPath} has no such Query or Mutation field.`,
    );
  }
  if (problems.length === 0 && actions.length === 0) {
    problems.push(`${settings.sdlPath} declares no action: give it a Query or Mutation field.`);
  }
  if (problems.length > 0) throw new ConfigError(problems);
  return { actions, definitions };
}
