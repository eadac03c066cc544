import { z } from 'zod';
import { isJsonObject } from '../../request/json.js';
import type { DeepReadonly } from '../../util/DeepReadonly.js';
import { ConfigError } from '../ConfigError.js';
import { noSuch } from '../input/didYouMean.js';
import type { KeyPath } from '../input/Input.js';
import { flag } from './scalars.js';

/**
 * These secrets are reported when left blank, because treating them as absent would hide a mistake.
 */
const NEVER_BLANK = new Set(['shared_key', 'admin_secret']);

/** What a section of this shape reads. */
export type Fields<Shape extends z.ZodRawShape> = z.output<z.ZodObject<Shape>>;

/** The settings that a schema reads, when it reads any. */
export type SettingsOf<Schema extends z.ZodType> = DeepReadonly<NonNullable<z.output<Schema>>>;

/** A mapping with fixed keys. A key with no value counts as absent. */
export function section<Shape extends z.ZodRawShape>(
  shape: Shape,
): z.ZodType<Fields<Shape>, z.input<z.ZodObject<Shape>>> {
  const keys = Object.keys(shape);
  const error: z.core.$ZodErrorMap = (issue) =>
    issue.code === 'unrecognized_keys'
      ? issue.keys.map((key) => describeUnknownKey(key, keys)).join('\n')
      : `a mapping with the keys ${keys.join(', ')}`;
  return z.preprocess(
    (value) => withoutBlanks(value, (key) => keys.includes(key)),
    z.strictObject(shape, { error }),
  );
}

type AllOptional<Shape extends Record<string, z.ZodType>> = {
  [Key in keyof Shape]: z.ZodExactOptional<Shape[Key]>;
};

/** The same keys for a second place, where one that is absent leaves the first place to decide. */
export function withoutDefaults<Shape extends Record<string, z.ZodType>>(
  shape: Shape,
): AllOptional<Shape> {
  const entries = Object.entries(shape).map(([key, schema]) => {
    const bare = schema instanceof z.ZodPrefault ? schema.unwrap() : schema;
    return [key, z.optional(bare).describe(schema.description ?? '')];
  });
  return Object.fromEntries(entries) as AllOptional<Shape>;
}

/**
 * Does not read the keys of a feature that says `enabled: false`, but for those that `isKept`. They may
 * hold variables that are set only where it is on.
 */
export function unlessDisabled<T, Written>(
  schema: z.ZodType<T, Written>,
  isKept: (key: string) => boolean = () => false,
): z.ZodType<T, Written> {
  return z.preprocess((value: Written) => {
    if (!isJsonObject(value) || flag.safeParse(value.enabled).data !== false) return value;
    return Object.fromEntries(
      Object.entries(value).filter(([key]) => key === 'enabled' || isKept(key)),
    );
  }, schema);
}

/** A mapping whose keys the user chooses, in the order written. */
export function mapOf<T, Written>(
  item: z.ZodType<T, Written>,
): z.ZodType<ReadonlyMap<string, T>, Record<string, Written>> {
  // In { }, `posts:true` with no space is one key that has no value.
  const isName = (key: string): boolean => !key.includes(':');
  return z
    .preprocess(
      (value: Record<string, Written>) => withoutBlanks(value, isName),
      z.record(z.string(), item, { error: 'a mapping' }),
    )
    .transform((record) => new Map(Object.entries(record)));
}

export function listOf<T, Written>(
  item: z.ZodType<T, Written>,
): z.ZodType<T[], readonly Written[]> {
  return z.array(item, { error: 'a list' });
}

/** Accepts a short form or a full one, each of a different kind: one value, a list or a mapping. */
export function either<A, WrittenA, B, WrittenB>(
  single: z.ZodType<A, WrittenA>,
  collection: z.ZodType<B, WrittenB>,
): z.ZodType<A | B, WrittenA | WrittenB> {
  return z.union([single, collection]);
}

/** A list, whose brackets may be left out around one value. */
export function oneOrMore<T, Written>(
  item: z.ZodType<T, Written>,
): z.ZodType<T[], Written | readonly Written[]> {
  return either(
    item.transform((value) => [value]),
    listOf(item),
  );
}

/** Refuses, from within a transform, the value at `path` below the one being transformed. */
export function refuse(context: z.RefinementCtx, path: KeyPath, message: string): never {
  context.addIssue({ code: 'custom', path: [...path], message });
  return z.NEVER;
}

/** Runs `read` within a transform, and gives a ConfigError that it throws the place of `path`. */
export function refusing<T>(context: z.RefinementCtx, path: KeyPath, read: () => T): T {
  try {
    return read();
  } catch (error) {
    if (!(error instanceof ConfigError)) throw error;
    return refuse(context, path, error.message);
  }
}

function describeUnknownKey(key: string, keys: readonly string[]): string {
  const lacksSpace = keys.some((known) => key.startsWith(`${known}:`));
  return lacksSpace ? 'put a space after the colon' : noSuch('key', key, keys);
}

function withoutBlanks(value: unknown, mayBeBlank: (key: string) => boolean): unknown {
  if (!isJsonObject(value)) return value;
  return Object.fromEntries(
    Object.entries(value)
      .map(([key, item]) => [key, item === null && NEVER_BLANK.has(key) ? '' : item] as const)
      .filter(([key, item]) => item !== undefined && (item !== null || !mayBeBlank(key))),
  );
}
