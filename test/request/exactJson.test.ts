import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import {
  isLongNumber,
  parseExactJson,
  stringifyExactJson,
} from '../../gateway/request/exactJson.js';
import { fromPlainJson, toPlainJson } from '../../gateway/request/plainJson.js';

const again = (text: string) => stringifyExactJson(parseExactJson(text));

describe('a number', () => {
  test.each([
    '9007199254740993',
    '9007199254740992',
    '-9223372036854775808',
    '1000000000000000000000',
    '9'.repeat(500),
    '0.1234567890123456789',
    '1.00000000000000000001',
    '0.000000000000000001',
    '12.500000000000000000',
    '1.2345678901234567891E+30',
    '1e400',
    '-1.5E-400',
    '1.23456e-322',
    '1e0000400',
  ])('%s keeps its digits wherever it stands', (digits) => {
    expect(isLongNumber(parseExactJson(digits))).toBe(true);
    for (let padding = 0; padding < 20; padding++) {
      const text = `{"${'k'.repeat(padding)}":[${digits},{"a":${digits}}],"s":"\\\\","b":${digits}}`;
      expect(again(text)).toBe(text);
    }
    expect(again(`[\n\t${digits} ]`)).toBe(`[${digits}]`);
  });

  test.each(['9007199254740991', '0.30000000000000004', '1.50', '1.0', '1E300', '0e999'])(
    '%s, which a double holds, is a double',
    (digits) => expect(parseExactJson(`[${digits}]`)).toEqual([Number(digits)]),
  );

  test.each(['{9007199254740993:1}', '[09007199254740993]', '[1.00000000000000000.1]', '[1e400'])(
    'does not make %s valid',
    (text) => expect(() => parseExactJson(text)).toThrow(SyntaxError),
  );
});

describe('a string', () => {
  const pieces = ['\udfff', '\ud83c', '"', '\\', 'udfff', '9007199254740993', '1e400', ...',: []'];
  const text = fc.string({ unit: fc.constantFrom(...pieces), maxLength: 6 });
  const value = fc.oneof(
    text,
    fc.array(text),
    fc.dictionary(text, text, { noNullPrototype: true }),
  );

  test('is never altered, and never poses as a number', () => {
    fc.assert(
      fc.property(value, (given) => {
        const json = JSON.stringify(given);
        expect(again(json)).toBe(json);
        expect(again(json.replaceAll(/(?<!\\)\\udfff/g, '\\uDFFF'))).toBe(json);
        expect(again(`[${json},1e400]`)).toBe(`[${json},1e400]`);
        expect(fromPlainJson(given)).toEqual(parseExactJson(json));
        expect(toPlainJson(parseExactJson(json))).toEqual(given);
      }),
      { numRuns: 3000 },
    );
  });
});
