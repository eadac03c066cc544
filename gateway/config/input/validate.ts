import type { z } from 'zod';
import { isJsonList, isJsonObject } from '../../request/json.js';
import { ConfigError } from '../ConfigError.js';
import { printProblem, valueAt, type Input, type KeyPath, type Problem } from './Input.js';

/** What a schema attaches to an issue about one value. */
export interface Mismatch {
  /** Whether a message may quote the value, which it must not if that may be a secret. */
  readonly quotes: boolean;
  readonly hint?: string;
}

const MAX_PROBLEMS = 20;

/** @throws ConfigError with a line for each problem, those of `found` included. */
export function validate<T>(schema: z.ZodType<T>, input: Input, found: readonly Problem[] = []): T {
  const result = schema.safeParse(input.value);
  const issues = result.error?.issues ?? [];
  const problems = [...found, ...issues.flatMap((issue) => problemsOf(issue, [], input))];
  if (result.success && problems.length === 0) return result.data;
  const lines = inFileOrder(problems, input).map((problem) => printProblem(input, problem));
  const rest = lines.splice(MAX_PROBLEMS).length;
  throw new ConfigError(rest > 0 ? [...lines, `… and ${rest} more`] : lines);
}

/** A problem that only follows from one further in, such as a misspelt key, is left out. */
function inFileOrder(problems: readonly Problem[], { locate }: Input): Problem[] {
  const parents = new Set(
    problems.flatMap(({ path }) => path.map((_, at) => JSON.stringify(path.slice(0, at)))),
  );
  return problems
    .filter(({ path }) => !parents.has(JSON.stringify(path)))
    .map((problem) => ({ problem, line: Number(/:(\d+)$/.exec(locate(problem.path))?.[1] ?? 0) }))
    .sort((a, b) => a.line - b.line)
    .map(({ problem }) => problem);
}

function problemsOf(issue: z.core.$ZodIssue, base: KeyPath, input: Input): Problem[] {
  const path = [...base, ...(issue.path as KeyPath)];
  const written = valueAt(input.written, path);
  switch (issue.code) {
    case 'unrecognized_keys': {
      const messages = issue.message.split('\n');
      return issue.keys.map((key, at) => ({ path: [...path, key], message: messages[at] ?? '' }));
    }
    case 'invalid_union': {
      // Every union is made by `either`, whose forms differ in kind, so at most one was meant.
      const meant = issue.errors.find((issues) => !issues.some(isAboutWholeValue));
      const branch =
        meant ?? issue.errors[typeof written === 'object' && written !== null ? 1 : 0] ?? [];
      return branch.flatMap((inner) => problemsOf(inner, path, input));
    }
    case 'invalid_type':
      return [{ path, message: describeMismatch(issue.message, written, { quotes: false }) }];
    case 'custom': {
      const mismatch = issue.params as Mismatch | undefined;
      const message = mismatch ? describeMismatch(issue.message, written, mismatch) : issue.message;
      return [{ path, message }];
    }
    default:
      return [{ path, message: issue.message }];
  }
}

function isAboutWholeValue(issue: z.core.$ZodIssue): boolean {
  const isMismatch = issue.code === 'invalid_type' || (issue.code === 'custom' && !!issue.params);
  return isMismatch && issue.path.length === 0;
}

function describeMismatch(expected: string, written: unknown, { quotes, hint }: Mismatch): string {
  if (written === undefined || written === null) return `missing: expected ${expected}`;
  const got = describeValue(written, quotes);
  return `expected ${expected}${got ? `, got ${got}` : ''}${hint ? `.${hint}` : ''}`;
}

function describeValue(written: unknown, quotes: boolean): string | undefined {
  if (isJsonList(written)) return 'a list';
  if (isJsonObject(written)) return 'a mapping';
  if (written === '') return 'empty text';
  const text = String(written);
  const variable = /(?<!\$)\$\{((?:env|file)\.[^}:]+)/.exec(text)?.[1];
  if (variable !== undefined) return `the value of \${${variable}}`;
  // Long text, or text with a URL's marks, may be a secret that was put under the wrong key.
  if (!quotes || text.length > 40 || /@|:\/\//.test(text)) return undefined;
  return typeof written === 'string' ? JSON.stringify(written) : text;
}
