import {
  getNullableType,
  type GraphQLOutputType,
  isLeafType,
  isListType,
  isNonNullType,
  isObjectType,
} from 'graphql';
import type { PathLayout, ValueLocation } from '../planning/Plan.js';
import type { ResultObject } from '../run/ResultObject.js';
import { leafWriter, unquotedWriter } from './leafWriters.js';
import type { ConcreteShape, ResponseField, ResponseShape } from './ResponseShape.js';

/** Writes one object: a `ResultObject` at a linked path, and otherwise a subgraph's own object. */
type Write = (object: unknown) => string | undefined;

/**
 * Writes a result without errors as JSON. A function is generated for each shape and type, so that
 * every property is read at a call site of its own, which V8 can optimise. If anything needs an
 * error or introspection it returns nothing, and `Completion` takes over.
 *
 * Names enter the code only as string literals, through `JSON.stringify`.
 */
export class GeneratedWriter {
  /** This stub replaces itself with the generated function on first use. */
  write: Write = (object) => (this.write = this.#generate())(object);

  private constructor(
    private readonly shape: ResponseShape,
    private readonly writers: Map<ResponseShape, GeneratedWriter>,
  ) {}

  static for(
    shape: ResponseShape,
    writers = new Map<ResponseShape, GeneratedWriter>(),
  ): GeneratedWriter {
    const writer = writers.get(shape) ?? new GeneratedWriter(shape, writers);
    writers.set(shape, writer);
    return writer;
  }

  #generate(): Write {
    const { shape } = this;
    const { layout } = shape;
    if (!layout) return () => undefined;
    const generate = (concrete: ConcreteShape | undefined): Write =>
      concrete ? new WriterCode(shape, layout, this.writers).generate(concrete) : () => undefined;
    if (isObjectType(shape.type)) return generate(shape.forType(undefined));

    const byTypename = new Map<unknown, Write>();
    return (object) => {
      const typename = isLinked(layout)
        ? (object as ResultObject).typename
        : (object as { __typename?: unknown }).__typename;
      let write = byTypename.get(typename);
      if (!write) {
        const concrete =
          typename === undefined || typeof typename === 'string'
            ? shape.forType(typename)
            : undefined;
        if (!concrete) return undefined;
        byTypename.set(typename, (write = generate(concrete)));
      }
      return write(object);
    };
  }
}

function isLinked(layout: PathLayout): boolean {
  return layout.linkIndex !== -1 || layout.path.length === 0;
}

const MAX_FLATTENED_LENGTH = 16_384;

/**
 * V8 stores a concatenated string as a tree, and would walk the tree again wherever the text is
 * repeated. Reading a character flattens it. A long text is left alone, because it may itself
 * consist of repeats that flattening would copy.
 */
function flattened(text: string): string {
  if (text.length > MAX_FLATTENED_LENGTH) return text;
  // Always true: the test is there so that the compiler keeps the read.
  return text.charCodeAt(0) > 0 ? text : '';
}

const literal = (text: string): string => JSON.stringify(text);
const append = (call: string): string => `if ((t = ${call}) === undefined) return; s += t;`;

/**
 * Generates one writer function, where `o` is the object, `s` its text and `t` the latest piece.
 */
class WriterCode {
  readonly #constants: unknown[] = [];
  /**
   * The text since the last value. It is appended as one piece, because each piece costs an
   * allocation, and a visit when the response is flattened.
   */
  #fixedText = '{';

  constructor(
    private readonly shape: ResponseShape,
    private readonly layout: PathLayout,
    private readonly writers: Map<ResponseShape, GeneratedWriter>,
  ) {}

  generate({ typename, fields }: ConcreteShape): Write {
    const lines = fields.map((field, index) => {
      this.#fixedText += `${index === 0 ? '' : ','}${literal(field.key)}:`;
      return this.#field(field, typename);
    });
    const body = `let s = "", t, v0;\n${lines.join('\n')}\n${this.#appendFixedText('}')}`;
    const shape = this.#constant(this.shape);
    const code = isLinked(this.layout)
      ? `if (o.textShape === ${shape}) return ${this.#constant(flattened)}(o.text);
         const a = o.answers; ${body} o.textShape = ${shape}; return o.text = s;`
      : `${body} return s;`;
    const names = this.#constants.map((_, index) => `c${index}`);
    // eslint-disable-next-line @typescript-eslint/no-implied-eval -- generating code is this file's job
    const build = new Function(...names, `"use strict"; return function write(o) {${code}};`);
    return (build as (...constants: unknown[]) => Write)(...this.#constants);
  }

  #field(field: ResponseField, typename: string): string {
    if (field.kind === 'typename') {
      this.#fixedText += literal(typename);
      return '';
    }
    if (field.kind !== 'leaf' && field.kind !== 'object') return 'return;';
    const { type } = field;
    const read = `v0 = ${this.#read(field)};`;
    const unquoted = isNonNullType(type) && isLeafType(type.ofType) && unquotedWriter(type.ofType);
    if (!unquoted) return `${read} ${this.#appendFixedText()} ${this.#value(field, type, 0)}`;
    const opening = this.#appendFixedText('"');
    this.#fixedText = '"';
    return `${read} ${opening} ${append(`${this.#constant(unquoted)}(v0)`)}`;
  }

  #appendFixedText(ending = ''): string {
    const text = this.#fixedText + ending;
    this.#fixedText = '';
    return `s += ${literal(text)};`;
  }

  #read({ name, shape }: ResponseField): string {
    const child = shape?.layout;
    if (child && child.linkIndex !== -1) return `o.links[${child.linkIndex}]`;
    const locations = (shape ? child?.origins : this.layout.leaves.get(name)) ?? [];
    const read = ({ slot, property }: ValueLocation): string =>
      `${isLinked(this.layout) ? `a[${slot}]?.` : 'o'}[${literal(property)}]`;
    const [last, ...earlier] = locations.map(read).reverse();
    return earlier.reduce(
      (rest, each) => `(v0 = ${each}) !== undefined ? v0 : ${rest}`,
      last ?? 'undefined',
    );
  }

  /** Returns the statements that append the value in `v<depth>`. */
  #value(field: ResponseField, type: GraphQLOutputType, depth: number): string {
    const value = `v${depth}`;
    const ifNull = isNonNullType(type) ? 'return;' : 's += "null";';
    return `if (${value} == null) ${ifNull} else { ${this.#present(field, getNullableType(type), depth)} }`;
  }

  #present(field: ResponseField, type: GraphQLOutputType, depth: number): string {
    const value = `v${depth}`;
    if (isListType(type)) {
      const index = `i${depth}`;
      return `if (!Array.isArray(${value})) return;
        s += "[";
        for (let ${index} = 0; ${index} < ${value}.length; ${index}++) {
          if (${index} > 0) s += ",";
          const v${depth + 1} = ${value}[${index}];
          ${this.#value(field, type.ofType, depth + 1)}
        }
        s += "]";`;
    }
    if (isLeafType(type)) return append(`${this.#constant(leafWriter(type))}(${value})`);
    const writer = this.#constant(field.shape && GeneratedWriter.for(field.shape, this.writers));
    return `if (typeof ${value} !== "object" || Array.isArray(${value})) return;
      ${append(`${writer}.write(${value})`)}`;
  }

  #constant(value: unknown): string {
    const index = this.#constants.indexOf(value);
    return `c${index === -1 ? this.#constants.push(value) - 1 : index}`;
  }
}
