import { Kind, parse } from 'graphql';
import { parseExactJson, stringifyExactJson, textOf } from '../../../request/exactJson.js';
import type { Setup } from '../../ConsoleData.js';
import { messageOf, MOUNT_PATH } from '../api.js';
import type { DebugItem, DebugMutation } from './DebugItem.js';

/** What the three editors hold. */
export interface Draft {
  readonly query: string;
  readonly variables: string;
  readonly headers: string;
}

export interface Run {
  readonly status: number;
  readonly durationMs: number;
  /** Epoch, by this browser's clock. */
  readonly endedAtMs: number;
  readonly hasErrors: boolean;
  /** Without the debugger's part. */
  readonly body: string;
  readonly items: readonly DebugItem[];
  readonly mutations: readonly DebugMutation[];
}

interface Body {
  errors?: unknown;
  extensions?: {
    apolloCacheDebugging?: { data: DebugItem[]; larder?: { mutations: DebugMutation[] } };
  };
}

/** Asks the gateway as any client would. @throws Error with a message for the user. */
export async function runOperation(draft: Draft, cursor: number, setup: Setup): Promise<Run> {
  const variables = parseObject(draft.variables, 'Variables');
  const headers = new Headers({ 'content-type': 'application/json' });
  if (setup.debuggerPass) headers.set('apollo-cache-debugging', setup.debuggerPass);
  for (const [name, value] of Object.entries(parseObject(draft.headers, 'Headers'))) {
    headers.set(name, textOf(String(value)));
  }
  const { query } = draft;
  const request = stringifyExactJson({ query, variables, operationName: nameAt(query, cursor) });

  const startMs = performance.now();
  const response = await fetch(MOUNT_PATH + setup.graphqlPath, {
    method: 'POST',
    headers,
    body: request,
  });
  const text = await response.text();
  const { status } = response;
  const facts = { status, durationMs: performance.now() - startMs, endedAtMs: Date.now() };
  if (!response.headers.get('content-type')?.includes('json')) {
    return { ...facts, hasErrors: true, body: text, items: [], mutations: [] };
  }

  const { extensions: { apolloCacheDebugging, ...others } = {}, ...rest } = parseExactJson(
    text,
  ) as Body;
  const shown = Object.keys(others).length > 0 ? { ...rest, extensions: others } : rest;
  return {
    ...facts,
    hasErrors: rest.errors !== undefined,
    body: stringifyExactJson(shown, 2),
    items: apolloCacheDebugging?.data ?? [],
    mutations: apolloCacheDebugging?.larder?.mutations ?? [],
  };
}

function parseObject(text: string, editor: string): object {
  let value: unknown;
  try {
    value = parseExactJson(text.trim() || '{}');
  } catch (error) {
    throw new Error(`${editor} must be JSON: ${messageOf(error)}`, { cause: error });
  }
  if (typeof value === 'object' && value !== null && !Array.isArray(value)) return value;
  throw new Error(`${editor} must be a JSON object.`);
}

/** Of several operations, the one that the cursor is in or after. */
function nameAt(query: string, cursor: number): string | undefined {
  try {
    const operations = parse(query).definitions.filter((d) => d.kind === Kind.OPERATION_DEFINITION);
    const chosen = operations.findLast(({ loc }) => loc && loc.start <= cursor) ?? operations[0];
    return chosen?.name?.value;
  } catch {
    // The gateway will say what is wrong with it.
    return undefined;
  }
}
