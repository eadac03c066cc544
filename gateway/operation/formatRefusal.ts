import type { GraphQLFormattedError, SourceLocation } from 'graphql';

const MAX_MESSAGE_LENGTH = 1000;

/** Formats an error. graphql-js quotes names and values in full, so a long message is abridged. */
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
