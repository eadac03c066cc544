import { scalar } from './scalars.js';

/** Member names and list indexes. A negative index counts from the end. */
export type JsonPath = readonly (string | number)[];

const STEP =
  /\.([\p{L}\p{N}_$#/@-]+)|\.?\[\s*(?:(-?\d+)|'([^'\\]*)'|"([^"\\]*)")\s*\]|\.'([^'\\]*)'/guy;

/** The part of JSONPath that names one value. */
export const jsonPath = scalar(
  { expected: 'a JSON path of names and indexes, such as .extensions.apps[0].name' },
  (value): JsonPath | undefined => {
    const text = value.trim().replace(/^\$/, '');
    const steps = [...text.matchAll(STEP)];
    if (text === '' || steps.map(([whole]) => whole).join('') !== text) return undefined;
    return steps.map(([, name, index, single, double, dotted]) =>
      index === undefined ? (name ?? single ?? double ?? dotted ?? '') : Number(index),
    );
  },
);
