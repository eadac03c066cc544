import type { GraphQLFormattedError, SourceLocation } from 'graphql';

const MAX_MESSAGE_LENGTH = 1000;

/** graphql-js quotes names and values whole, so the middle of a long message is left out. */
export function formatRefusal(
  code: string,
  message: string,
  locations: readonly SourceLocation[] = [],
): GraphQLFormattedError {
  const half = MAX_MESSAGE_LENGTH / 2;
  return {
    message:
      message.length > MAX_MESSAGE_LENGTH
        ? `${message.slice(0, half)} ... ${message.slice(-half)}`
        : message,
    ...(locations.length > 0 && { locations }),
    extensions: { code },
  };
}
