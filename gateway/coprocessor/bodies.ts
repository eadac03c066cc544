// Reads the GraphQL requests and responses in a coprocessor's replies.
import type { GraphQLFormattedError } from 'graphql';
import type { CoprocessorSettings } from '../config/Settings.js';
import { isJsonString, textOf } from '../request/exactJson.js';
import { mayBeSent } from '../request/headerNames.js';
import { isJsonList, isJsonObject, type Json, type JsonObject } from '../request/json.js';
import { RequestError } from '../request/RequestError.js';
import { bad, parseOrNothing, type Reply } from './readReply.js';

type Validation = Pick<CoprocessorSettings, 'validatesResponses'>;
type BodyChoice = boolean | readonly string[];

interface GraphqlRequest {
  readonly query?: string | undefined;
  readonly operationName?: string | undefined;
  readonly variables?: JsonObject | undefined;
  readonly extensions?: JsonObject | undefined;
}

/** @throws CoprocessorFault */
export function requestOf(body: Json): GraphqlRequest {
  if (!isJsonObject(body)) throw bad('body', 'a GraphQL request');
  const member = <T extends Json>(
    name: string,
    is: (value: unknown) => value is T,
    expected: string,
  ): T | undefined => {
    const value = body[name] ?? undefined;
    if (value === undefined || is(value)) return value;
    throw bad(`body.${name}`, expected);
  };
  return {
    query: member('query', isJsonString, 'a string'),
    operationName: member('operationName', isJsonString, 'a string'),
    variables: member('variables', isJsonObject, 'an object'),
    extensions: member('extensions', isJsonObject, 'an object'),
  };
}

export function chosenMembers(response: JsonObject, choice: BodyChoice): JsonObject {
  if (typeof choice === 'boolean') return response;
  return Object.fromEntries(choice.map((name) => [name, response[name]]));
}

/**
 * Returns a response as a reply has changed it. Members that the stage was not sent stay as they are.
 * @throws CoprocessorFault
 */
export function changedResponse(
  original: JsonObject,
  reply: Reply,
  choice: BodyChoice,
  validation: Validation,
): JsonObject {
  const { body, breakStatus } = reply;
  if (breakStatus !== undefined && !isJsonObject(body)) return responseOfBreak(reply, validation);
  if (isJsonObject(body)) {
    const kept =
      typeof choice === 'boolean' ? { hasNext: original.hasNext } : chosenOthers(original, choice);
    const changed = { ...body, ...(breakStatus === undefined && kept) };
    if (isResponse(changed, validation)) return changed;
  }
  if (validation.validatesResponses) throw bad('body', 'a GraphQL response');
  return original;
}

function chosenOthers(response: JsonObject, choice: readonly string[]): JsonObject {
  return Object.fromEntries(Object.entries(response).filter(([name]) => !choice.includes(name)));
}

/** Returns the response that a break stands for. Plain text becomes one error. */
export function responseOfBreak({ body }: Reply, validation: Validation): JsonObject {
  const given = isJsonString(body) ? parseOrNothing(textOf(body)) : body;
  if (typeof given !== 'object' || given === null)
    return { errors: errorsOfBreak(body) as unknown as Json };
  if (isJsonObject(given) && isResponse(given, validation)) return given;
  const message = "The coprocessor's answer is not a GraphQL response.";
  return { errors: [{ message, extensions: { code: 'EXTERNAL_DESERIALIZATION_ERROR' } }] };
}

export function errorsOfBreak(body: Json | undefined): readonly GraphQLFormattedError[] {
  const errors = isJsonObject(body) && isJsonList(body.errors) ? body.errors.filter(isError) : [];
  if (errors.length > 0) return errors;
  const message = isJsonString(body) && body !== '' ? body : 'The request was refused.';
  return [{ message, extensions: { code: 'ERROR' } }];
}

/** Returns the refusal for a break at a request stage. */
export function brokenOff(reply: Reply, status: number, validation: Validation): RequestError {
  const result = responseOfBreak(reply, validation);
  const { 'set-cookie': setCookies, ...others } = reply.headers ?? {};
  const headers = Object.entries(others)
    .filter(([name]) => mayBeSent(name))
    .map(([name, lines]) => [name, lines.join(', ')] as const);
  return new RequestError(
    status,
    errorsOfBreak(result),
    Object.fromEntries(headers),
    setCookies,
    result,
  );
}

function isResponse(
  { data, errors, hasNext }: JsonObject,
  { validatesResponses }: Validation,
): boolean {
  if (data !== undefined && data !== null && !isJsonObject(data)) return false;
  if (errors !== undefined && errors !== null && !(isJsonList(errors) && errors.every(isError)))
    return false;
  const saysAnything =
    data !== undefined || hasNext !== undefined || (isJsonList(errors) && errors.length > 0);
  return saysAnything || !validatesResponses;
}

function isError(value: Json): value is JsonObject & GraphQLFormattedError {
  return isJsonObject(value) && isJsonString(value.message);
}
