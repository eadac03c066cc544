import { type DirectiveNode, print, valueFromASTUntyped } from 'graphql';
import { digest } from '../../cache/entry/keys.js';
import { variablesOf } from '../../cache/selection/ParsedNode.js';
import type { CachedDirectiveSettings } from '../../config/Settings.js';
import { cachedDirective } from '../../operation/cachedDirective.js';
import { fragmentsOf } from '../../operation/fragmentsOf.js';
import type { PreparedOperation } from '../../operation/PreparedOperation.js';
import type { JsonObject } from '../../request/json.js';
import { RequestError } from '../../request/RequestError.js';

/** What `@cached` asks for on one request. */
export interface CachedDirective {
  readonly ttlMs: number;
  readonly refreshes: boolean;
  /** Names the operation without the directive, so that a refresh replaces what others read. */
  readonly operationHash: string;
  /** The operation's variables, without those that only the directive uses. */
  readonly variables: JsonObject;
}

interface Usage {
  readonly operationHash: string;
  readonly ownVariables: ReadonlySet<string>;
}

const usages = new WeakMap<PreparedOperation, Usage>();

/** @throws RequestError for a `ttl` out of range. */
export function readDirective(
  operation: PreparedOperation,
  given: JsonObject,
  { defaultTtlMs, maxTtlMs }: CachedDirectiveSettings,
): CachedDirective | undefined {
  const node = operation.definition.directives?.find(
    ({ name }) => name.value === cachedDirective.name,
  );
  if (!node) return undefined;
  const usage = usages.get(operation) ?? usageOf(operation, node);
  usages.set(operation, usage);

  const argument = (name: string): unknown => {
    const value = node.arguments?.find((other) => other.name.value === name)?.value;
    return value && valueFromASTUntyped(value, given);
  };
  const ttl = argument('ttl');
  const ttlMs = typeof ttl === 'number' ? ttl * 1000 : defaultTtlMs;
  if (ttlMs < 0 || ttlMs > maxTtlMs) {
    const message = `The ttl of @cached must be from 0 to ${maxTtlMs / 1000} seconds, got ${ttlMs / 1000}.`;
    throw RequestError.of('graphql', 'GRAPHQL_VALIDATION_FAILED', message);
  }
  const variables = Object.entries(operation.withSchemaDefaults(given)).filter(
    ([name]) => !usage.ownVariables.has(name),
  );
  return {
    ttlMs,
    refreshes: argument('refresh') === true,
    operationHash: usage.operationHash,
    variables: Object.fromEntries(variables),
  };
}

function usageOf({ definition, document }: PreparedOperation, node: DirectiveNode): Usage {
  const directives = definition.directives?.filter((other) => other !== node);
  const bare = { ...definition, directives, variableDefinitions: [] };
  const fragments = [...fragmentsOf(document).values()];
  const used = new Set([bare, ...fragments].flatMap(variablesOf));
  return {
    // The variables' types and defaults show in their coerced values.
    operationHash: digest([bare, ...fragments].map(print).join()),
    ownVariables: new Set(variablesOf(node).filter((name) => !used.has(name))),
  };
}
