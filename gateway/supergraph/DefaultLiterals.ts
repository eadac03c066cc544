// Apollo's libraries read a default into a JavaScript value and print it again, which rounds a long
// number and puts quotes around a custom scalar's bare word. So those defaults are taken from the
// text that Apollo was given, and put back into what it returns.
import {
  type ConstValueNode,
  type DocumentNode,
  type GraphQLSchema,
  Kind,
  parse,
  print,
  visit,
} from 'graphql';
import { isLong } from '../request/findLongNumbers.js';
import {
  coerceValue,
  type Coercion,
  type InputValue,
  literalValue,
} from '../request/inputValues.js';
import type { Json } from '../request/json.js';
import { type InputDefinition, inputDefinitions, inputValuesOf } from './inputDefinitions.js';

/**
 * Preserves the default values of schema documents that Apollo's libraries would alter or reject.
 */
export class DefaultLiterals {
  /** The name of each input value's type, by coordinate. */
  readonly #types = new Map<string, string>();
  readonly #literals = new Map<string, ConstValueNode>();
  readonly #unreadable = new Set<ConstValueNode>();

  constructor(documents: readonly DocumentNode[]) {
    const definitions = documents.flatMap(inputDefinitions);
    for (const { coordinate, type } of definitions) this.#types.set(coordinate, type);
    const scalars = new Set(
      documents
        .flatMap((document) => document.definitions)
        .flatMap((node) => (node.kind === Kind.SCALAR_TYPE_DEFINITION ? node.name.value : [])),
    );
    for (const { coordinate, type, defaultValue } of definitions) {
      if (!defaultValue) continue;
      for (const [leaf, leafType] of this.#leaves(defaultValue, type)) {
        const isNumber = leaf.kind === Kind.INT || leaf.kind === Kind.FLOAT;
        const isWord = leaf.kind === Kind.ENUM && scalars.has(leafType);
        if (isNumber ? isLong(leaf.value) : isWord) this.#literals.set(coordinate, defaultValue);
        if (isNumber && isRefused(Number(leaf.value), leafType)) this.#unreadable.add(leaf);
      }
    }
  }

  /** Returns one of the documents with a zero for each number that Apollo would refuse. */
  readable(document: DocumentNode): DocumentNode {
    if (this.#unreadable.size === 0) return document;
    const replace = (node: ConstValueNode): object | undefined =>
      this.#unreadable.has(node) ? { ...node, value: '0' } : undefined;
    return visit(document, { IntValue: replace, FloatValue: replace });
  }

  /** Returns the supergraph that was composed from the documents, with their defaults as written. */
  restoreInSdl(sdl: string): string {
    if (this.#literals.size === 0) return sdl;
    let restored = '';
    let copied = 0;
    for (const definition of inputDefinitions(parse(sdl))) {
      const [literal, place] = [this.#literalOf(definition), definition.defaultValue?.loc];
      if (!literal || !place) continue;
      restored += sdl.slice(copied, place.start) + print(literal);
      copied = place.end;
    }
    return restored + sdl.slice(copied);
  }

  /** Restores the defaults, in place, in a schema just built from the documents, and returns it. */
  restoreIn(schema: GraphQLSchema): GraphQLSchema {
    if (this.#literals.size === 0) return schema;
    const inputs = inputValuesOf(schema);
    for (const [coordinate, { astNode }] of inputs) {
      const defaultValue = this.#literals.get(coordinate);
      if (defaultValue && astNode?.defaultValue) Object.assign(astNode, { defaultValue });
    }
    for (const input of inputs.values()) input.defaultValue = exactDefault(input);
    return schema;
  }

  /** An `@interfaceObject` gives its fields to types that its subgraph does not know. */
  #literalOf({ coordinate, inherited }: InputDefinition): ConstValueNode | undefined {
    const declared = [coordinate, ...inherited].find((each) => this.#types.has(each));
    return declared === undefined ? undefined : this.#literals.get(declared);
  }

  /** Returns each leaf of a literal with the name of its type. */
  #leaves(node: ConstValueNode, type: string): [ConstValueNode, string][] {
    if (node.kind === Kind.LIST) return node.values.flatMap((item) => this.#leaves(item, type));
    if (node.kind !== Kind.OBJECT) return [[node, type]];
    return node.fields.flatMap(({ name, value }) =>
      this.#leaves(value, this.#types.get(`${type}.${name.value}`) ?? type),
    );
  }
}

/**
 * Returns true if Apollo would reject the number. Apollo checks the double, which JavaScript prints
 * with an exponent from 1e21 on.
 */
function isRefused(double: number, type: string): boolean {
  return type === 'ID' ? Math.abs(double) >= 1e21 : type === 'Float' && !Number.isFinite(double);
}

/** Nested defaults are read from their literals too, as their values may still be the rounded ones. */
const FROM_LITERALS: Coercion = { defaultOf: exactDefault };

function exactDefault({ astNode, type, defaultValue }: InputValue): Json | undefined {
  const literal = defaultValue === undefined ? undefined : astNode?.defaultValue;
  if (!literal) return defaultValue as Json | undefined;
  return coerceValue(literalValue(literal) ?? null, type, FROM_LITERALS);
}
