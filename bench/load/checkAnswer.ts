import { isDeepStrictEqual } from 'node:util';
import { createModel } from '../graph/model.js';
import { Resolution, type Operation } from '../graph/Resolution.js';
import { excerpt } from './drive.js';

const unedited = createModel();

let last: { operation: Operation; text: string } | undefined;

/** What the unfederated model answers. */
export function rightAnswer(operation: Operation): string {
  if (last?.operation !== operation) {
    last = { operation, text: JSON.stringify({ data: new Resolution(unedited, operation).data }) };
  }
  return last.text;
}

export function isRightAnswer(operation: Operation, text: string): boolean {
  const expected = rightAnswer(operation);
  return text.trimEnd() === expected || isDeepStrictEqual(JSON.parse(text), JSON.parse(expected));
}

/** @throws unless the text is the right answer. */
export function checkAnswer(operation: Operation, text: string): void {
  if (isRightAnswer(operation, text)) return;
  throw new Error(
    `A wrong answer for ${JSON.stringify(operation.variables)}.\n` +
      `Expected ${excerpt(rightAnswer(operation))}\nGot      ${excerpt(text)}`,
  );
}
