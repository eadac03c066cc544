import { z } from 'zod';
import { didYouMean } from '../input/didYouMean.js';
import type { Mismatch } from '../input/validate.js';
import { refusing } from './collections.js';
import { compilePattern } from './compilePattern.js';

interface ScalarOptions {
  /** Completes "expected …". */
  readonly expected: string;
  /** Keeps the value out of messages. */
  readonly isSecret?: boolean;
  /** The JSON type that the value may have in place of a string. */
  readonly type?: 'boolean' | 'integer' | 'number';
  readonly values?: readonly string[];
}

const VARIABLE = { type: 'string', pattern: '\\$\\{' };

/**
 * One value, which `read` gets as text whether it was typed in the file or came from a variable.
 * That is how a value takes the type that its key needs. `read` refuses by returning undefined.
 * `Written` is the type that the value has in a `RouterConfig`.
 */
export function scalar<T, Written = string>(
  { expected, isSecret = false, type, values }: ScalarOptions,
  read: (text: string) => T | undefined,
): z.ZodType<T, Written> {
  const schema = z.unknown().transform((value, context) => {
    const isScalar = ['string', 'number', 'boolean'].includes(typeof value);
    const result = isScalar ? read(String(value)) : undefined;
    if (result !== undefined) return result;
    const hint = isScalar && values ? didYouMean(String(value), values) : '';
    const params: Mismatch = { quotes: !isSecret, hint };
    context.addIssue({ code: 'custom', message: expected, params });
    return z.NEVER;
  });
  const literal = values ? { enum: values } : type && { type };
  const forms = literal ? [literal, VARIABLE] : [{ type: 'string' }, { type: 'number' }];
  return schema.meta({ anyOf: forms, expects: expected }) as z.ZodType<T, Written>;
}

export const anyText = scalar({ expected: 'text', isSecret: true }, (value) => value);

export const text = scalar({ expected: 'text that is not empty', isSecret: true }, (value) =>
  value.trim() === '' ? undefined : value,
);

export function textMatching(pattern: RegExp, expected: string): z.ZodType<string, string> {
  return scalar({ expected }, (value) => (pattern.test(value) ? value : undefined));
}

export const graphqlName = textMatching(/^[_A-Za-z]\w*$/, 'a GraphQL name');

export const flag = scalar<boolean, boolean>(
  { expected: 'true or false', type: 'boolean' },
  (value) => {
    const word = value.trim().toLowerCase();
    return word === 'true' || word === 'false' ? word === 'true' : undefined;
  },
);

export function wholeNumber(least: number, most = Infinity): z.ZodType<number, number> {
  const range = most === Infinity ? `, ${least} or more` : ` from ${least} to ${most}`;
  return scalar({ expected: `a whole number${range}`, type: 'integer' }, (value) => {
    const number = readNumber(value);
    return Number.isSafeInteger(number) && number >= least && number <= most ? number : undefined;
  });
}

/** Returns NaN for anything but a decimal number that is not negative. */
export function readNumber(value: string): number {
  const digits = value.trim().replace(/(?<=\d)_(?=\d)/g, '');
  return /^\+?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i.test(digits) ? Number(digits) : NaN;
}

/** One of the words, in any case. */
export function oneOf<const Word extends string>(...values: Word[]): z.ZodType<Word, Word> {
  return scalar({ expected: printChoices(values), values }, (value) =>
    values.find((word) => word.toLowerCase() === value.trim().toLowerCase()),
  );
}

export function printChoices(words: readonly string[]): string {
  return words.join(', ').replace(/, ([^,]+)$/, ' or $1');
}

/** A pattern in the syntax of Rust, as Apollo Router reads it. The flag `i` lets letters match in any case. */
export function regularExpression(flags: '' | 'i' = ''): z.ZodType<RegExp, string> {
  return scalar({ expected: 'a regular expression' }, (value) => value).transform(
    (pattern, context) => refusing(context, [], () => compilePattern(pattern, flags === 'i')),
  );
}
