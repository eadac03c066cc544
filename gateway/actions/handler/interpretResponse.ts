import type { GraphQLSchema } from 'graphql';
import { isJsonString, parseExactJson } from '../../request/exactJson.js';
import { isJsonObject, type Json, type JsonObject } from '../../request/json.js';
import { MAX_REQUEST_NESTING, nestsDeeperThan } from '../../request/nestsDeeperThan.js';
import type { Action } from '../Action.js';
import { ActionError } from '../ActionError.js';
import { checkOutput, InvalidOutput } from './checkOutput.js';

export interface HandlerResponse {
  readonly status: number;
  /** The body, which is absent if it was over the size limit. */
  readonly text: string | undefined;
}

/** How much of a failed response the admin is shown. */
const EXCERPT_LENGTH = 2000;

/**
 * Returns the action's output from a 2xx response.
 * @throws ActionError for any other status, and for output that does not fit the schema.
 */
export function interpretResponse(
  schema: GraphQLSchema,
  action: Action,
  response: HandlerResponse,
): Json {
  const { status, text } = response;
  const internal = (error: string): JsonObject => ({
    error,
    response: { status, body: text?.slice(0, EXCERPT_LENGTH) },
  });

  if (status >= 200 && status < 300) {
    try {
      return checkOutput(schema, { name: action.name, type: action.outputType }, parseBody(text));
    } catch (error) {
      if (!(error instanceof InvalidOutput)) throw error;
      const message = `The action "${action.name}" got an invalid reply: ${error.message}.`;
      const extensions = { code: 'ACTION_INVALID_REPLY' };
      throw new ActionError('invalid', message, extensions, internal(error.message));
    }
  }

  const isClientError = status >= 400 && status < 500;
  const refusal = isClientError ? readErrorBody(text) : undefined;
  if (refusal) {
    // "Request Timeout" and "Too Many Requests" ask for another try.
    const reason = status === 408 || status === 429 ? 'declined' : 'refused';
    throw new ActionError(reason, refusal.message, refusal.extensions);
  }
  const fault = `the handler answered ${status}${isClientError ? ' with no "message"' : ''}`;
  throw handlerFailure(action, status >= 500 ? 'status' : 'declined', internal(fault));
}

export function handlerFailure(
  action: Action,
  reason: 'declined' | 'status' | 'connection',
  internal: JsonObject,
): ActionError {
  const message = `The action "${action.name}" failed with an internal error.`;
  return new ActionError(reason, message, { code: 'INTERNAL_SERVER_ERROR' }, internal);
}

function parseBody(text: string | undefined): Json {
  if (text === undefined) throw new InvalidOutput('it is over the size limit');
  if (text.trim() === '') return null;
  if (nestsDeeperThan(text, MAX_REQUEST_NESTING)) {
    throw new InvalidOutput(`it is nested more than ${MAX_REQUEST_NESTING} levels deep`);
  }
  try {
    return parseExactJson(text);
  } catch {
    throw new InvalidOutput('it is not JSON');
  }
}

function readErrorBody(
  text: string | undefined,
): { message: string; extensions: JsonObject } | undefined {
  let body: Json;
  try {
    body = parseBody(text);
  } catch {
    return undefined;
  }
  if (!isJsonObject(body) || !isJsonString(body.message)) return undefined;
  const extensions = isJsonObject(body.extensions) ? body.extensions : {};
  return {
    message: body.message,
    extensions: { code: body.code ?? 'ACTION_ERROR', ...extensions },
  };
}
