import { errorCauses } from '@apollo/federation-internals';
import type { GraphQLError } from 'graphql';

/** Returns a line for each cause of a graphql-js or Apollo error, prefixed with its location. */
export function describeSchemaError(error: unknown, file?: string): string[] {
  if (!(error instanceof Error)) return [String(error)];
  const causes: readonly Error[] = errorCauses(error) ?? [error];
  return causes.flatMap((cause) => {
    const place = placeOf(cause, file);
    const lead = place === undefined ? '' : `${place}: `;
    // A ConfigError has one problem on each line, whereas one Apollo message may span several.
    const problems = cause.name === 'ConfigError' ? cause.message.split('\n') : [cause.message];
    return problems.map((problem) => lead + problem);
  });
}

function placeOf(
  error: Error & Partial<Pick<GraphQLError, 'source' | 'locations'>>,
  file: string | undefined,
): string | undefined {
  const source = error.source?.name;
  const name = file ?? (source === 'GraphQL request' ? undefined : source);
  const line = error.locations?.[0]?.line;
  return name === undefined || line === undefined ? name : `${name}:${line}`;
}
