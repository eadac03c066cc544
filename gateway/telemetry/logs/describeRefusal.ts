import type { RequestError } from '../../request/RequestError.js';

const MAX_MESSAGE_LENGTH = 500;
const MAX_CODE_LENGTH = 128;

/** Matches the words after which graphql-js prints a variable's value or a literal, and all the rest. */
const VALUE =
  /(got invalid value|, found(?! (?:Name "|<EOF>|"[^\w"]+"\.$))|cannot represent[^:]*:|Unexpected (?:Block)?String|escape sequence:)[^]*/;

/** Returns the log's fields for the first error of a refusal. A value may be a password, so it is cut. */
export function describeRefusal(
  { errors, message }: RequestError,
  includesValues: boolean,
): { error: string; code: string | undefined } {
  const text = message.slice(0, MAX_MESSAGE_LENGTH);
  const code = errors[0]?.extensions?.code;
  return {
    error: includesValues ? text : text.replace(VALUE, '$1 …'),
    code: typeof code === 'string' ? code.slice(0, MAX_CODE_LENGTH) : undefined,
  };
}
