import { isDeepStrictEqual } from 'node:util';
import { createModel } from '../graph/model.js';
import { Resolution, type Operation } from '../graph/Resolution.js';
import { excerpt } from './drive.js';

const unedited = createModel();

/** @throws unless the text is what the unfederated model answers. */
export function checkAnswer(operation: Operation, text: string): void {
  const expected = { data: new Resolution(unedited, operation).data };
  if (isDeepStrictEqual(JSON.parse(text), expected)) return;
  throw new Error(
    `A wrong answer for ${JSON.stringify(operation.variables)}.\n` +
      `Expected ${excerpt(JSON.stringify(expected))}\nGot      ${excerpt(text)}`,
  );
}
