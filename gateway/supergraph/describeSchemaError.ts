import { errorCauses } from '@apollo/federation-internals';
import type { GraphQLError } from 'graphql';

/** Returns a line for each cause of a graphql-js or Apollo error, prefixed with its location. */
export function describeSchemaError(error: unknown, file?: string): string[] {
  if (!(error instanceof Error)) return [String(error)];
  const causes: readonly Error[] = errorCauses(error) ?? [error];
  return causes.flatMap((cause) => {
    const location = locationOf(cause, file);
    const prefix = location === undefined ? '' : `${location}: `;
    // A ConfigError has one problem on each line, whereas one Apollo message may span several.
    const problems = cause.name === 'ConfigError' ? cause.message.split('\n') : [cause.message];
    return problems.map((problem) => prefix + problem);
  });
}

function locationOf(
  error: Error & Partial<Pick<GraphQLError, 'source' | 'locations'>>,
  file: string | undefined,
): string | undefined {
  const source = error.source?.name;
  const name = file ?? (source === 'GraphQL request' ? undefined : source);
  const line = error.locations?.[0]?.line;
  return name === undefined || line === undefined ? name : `${name}:${line}`;
}
