import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ConfigError } from '../../gateway/config/ConfigError.js';
import { expandText } from '../../gateway/config/input/expandVariables.js';
import { parsePurgeItems } from '../../gateway/config/purgeItems.js';
import { parseTemplate, printPlaceholder, renderTemplate } from '../../gateway/config/template.js';
import { RequestError } from '../../gateway/request/RequestError.js';
import { settingsOf, withAll } from './read.js';

const RUNS = { seed: 20_26, numRuns: 2000 };

/** Text made mostly of a grammar's own pieces, which random characters would hardly ever form. */
const madeOf = (...pieces: string[]) =>
  fc
    .array(
      fc.oneof(
        { arbitrary: fc.constantFrom(...pieces), weight: 6 },
        { arbitrary: fc.string({ unit: 'binary', maxLength: 2 }), weight: 1 },
      ),
    )
    .map((parts) => parts.join(''));

/** Undefined if `attempt` refuses in the proper way. Any other error fails the test. */
function unlessRefused<T>(
  attempt: () => T,
  Refusal: new (...args: never[]) => Error = ConfigError,
) {
  try {
    return attempt();
  } catch (error) {
    if (error instanceof Refusal) return undefined;
    throw error;
  }
}

test('a tag format is refused, or prints back as itself and renders with any values', () => {
  let accepted = 0;
  const formats = madeOf(
    '{',
    '}',
    '$key',
    '$args',
    '.',
    'id',
    '{$key.id}',
    '{$args.a.__proto__}',
    '-',
  );
  const values = fc.dictionary(fc.constantFrom('id', 'a'), fc.jsonValue());
  fc.assert(
    fc.property(formats, values, (format, fields) => {
      const template = unlessRefused(() => parseTemplate(format));
      if (!template) return;
      accepted++;
      const parts = template.map((part) =>
        typeof part === 'string' ? part : printPlaceholder(part),
      );
      expect(parts.join('').replace(/\s/g, '')).toBe(format.replace(/\s/g, ''));
      expect(renderTemplate(template, fields)).toBeTypeOf('string');
    }),
    RUNS,
  );
  expect(accepted).toBeGreaterThan(200);
});

const expand = (text: string, env = {}) => expandText(text, { env, folder: '.', files: new Set() });
const references = madeOf('$', '$$', '${', '}', 'env.', 'A', ':-', '${env.A}', '${env.B:-', '\n');

test('variables are refused or expanded, and any text survives escaping or being a value', () => {
  fc.assert(
    fc.property(references, (text) => {
      unlessRefused(() => expand(text, { A: 'a' }));
      expect(expand(text.replaceAll('$', '$$$$'))).toBe(text);
      expect(expand('<${env.A}>', { A: text })).toBe(`<${text}>`);
    }),
    RUNS,
  );
});

test('purge items are refused, or read back the same from their own JSON', () => {
  let accepted = 0;
  const kind = fc.constantFrom(
    'cache_tag',
    'type',
    'subgraph',
    'entity',
    'root_field',
    'all',
    '__proto__',
  );
  const field = fc.constantFrom(
    'cache_tag',
    'subgraphs',
    'subgraph',
    'type',
    'key',
    'field',
    'soft',
    '__proto__',
  );
  const item = fc
    .tuple(kind, fc.dictionary(field, fc.oneof(fc.string(), fc.jsonValue()), { maxKeys: 2 }))
    .map(([kind, fields]) => ({ kind, ...fields }));
  fc.assert(
    fc.property(
      fc.oneof(fc.jsonValue(), fc.array(item, { minLength: 1, maxLength: 1 })),
      (body) => {
        const items = unlessRefused(() => parsePurgeItems(body), RequestError);
        if (!items?.length) return;
        accepted++;
        const json = JSON.stringify(items);
        expect(JSON.stringify(parsePurgeItems(JSON.parse(json)))).toBe(json);
      },
    ),
    RUNS,
  );
  expect(accepted).toBeGreaterThan(20);
});

test('a Redis URL is refused or has a node, and its password never shows', () => {
  const rest = madeOf('a', ':', '@', '/', '?', '#', '%', '1', 'node=', '&', '[::1]');
  fc.assert(
    fc.property(fc.constantFrom('redis', 'rediss-cluster'), rest, rest, (scheme, before, after) => {
      const urls = [`${scheme}://${before}hunter2${after}`.replaceAll('$', '$$$$')];
      try {
        expect(settingsOf(withAll({ redis: { urls } })).cache.all.redis?.nodes[0]).toBeDefined();
      } catch (error) {
        expect(error).toBeInstanceOf(ConfigError);
        expect(String(error)).not.toContain('hunter2');
      }
    }),
    { ...RUNS, numRuns: 500 },
  );
});

test("any slip of the hand in the example's router.yaml is read, or refused with its place", () => {
  const example = readFileSync('router.yaml', 'utf8');
  const slips = madeOf(
    '\n',
    '  ',
    ':',
    '- ',
    '[',
    '{',
    '"',
    '&a',
    '*a',
    '<<: ',
    '!',
    '? ',
    'null',
    '__proto__',
  );
  fc.assert(
    fc.property(fc.nat(example.length), fc.nat(40), slips, (at, cut, typed) => {
      const text = example.slice(0, at) + typed + example.slice(at + cut);
      try {
        settingsOf(text, { env: { INVALIDATION_SHARED_KEY: 'key' } });
      } catch (error) {
        expect(error).toBeInstanceOf(ConfigError);
        expect((error as Error).message).toMatch(/^router\.yaml:/);
      }
    }),
    { ...RUNS, numRuns: 300 },
  );
});

// Work that grew with the square of these lengths would run into the test's time limit.
test.each(['{', '{$key', '${', '${env.A:-', '1', '1s', ' ', '1.', 'a:'])(
  'a million repeats of %j are dealt with',
  (piece) => {
    const text = `${piece.repeat(1_000_000)}!`;
    unlessRefused(() => parseTemplate(text));
    unlessRefused(() => expand(text));
    expect(() => parsePurgeItems([{ kind: text }])).toThrow(RequestError);
    expect(() => settingsOf({ response_cache: { max_entry_size: text } })).toThrow(ConfigError);
    expect(() => settingsOf(withAll({ ttl: text }))).toThrow(ConfigError);
  },
);
