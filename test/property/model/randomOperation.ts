import {
  getNamedType,
  isAbstractType,
  isInterfaceType,
  OverlappingFieldsCanBeMergedRule,
  validate,
} from 'graphql';
import { printLiteral } from './exactJson.js';
import { Operation } from './Operation.js';

/**
 * Writes a valid operation on the given root fields, with random selections, aliases, fragments and
 * variables. Arguments that name an object name the one numbered `n`. Below the root, only the
 * fields that `accepts` allows are selected.
 */
export function randomOperation(graph, random, rootFields, { n, depth, accepts = () => true }) {
  for (;;) {
    const writer = new OperationWriter({
      graph,
      random,
      n,
      accepts,
      isMutation: rootFields[0].parent === 'Mutation',
    });
    const operation = writer.finish(
      rootFields.map((field) => writer.field(field, depth)).join(' '),
    );
    // Fragments on different types can conflict, and trying again is simpler than avoiding that.
    const rules = [OverlappingFieldsCanBeMergedRule];
    if (validate(graph.schema, operation.document, rules).length === 0) return operation;
  }
}

class OperationWriter {
  #definitions = [];
  #variables = {};
  #fragments = [];

  constructor({ graph, random, n, accepts, isMutation }) {
    Object.assign(this, { graph, random, n, accepts, isMutation });
  }

  finish(body) {
    const parts = [
      this.isMutation ? 'mutation' : 'query',
      this.#definitions.length > 0 && `(${this.#definitions.join(', ')})`,
      `{ ${body} }`,
      ...this.#fragments,
    ];
    return new Operation(this.graph, parts.filter(Boolean).join(' '), this.#variables);
  }

  field(field, depth) {
    const { type, args } = this.graph.definitionOf(field);
    const alias = this.random.oneIn(12) ? `${this.random.pick(['id', 'key', 'other'])}: ` : '';
    const given = Object.entries(field.randomArgs?.(this.random, this.n) ?? {}).map(
      ([name, value]) =>
        `${name}: ${this.#argument(
          args.find((arg) => arg.name === name),
          value,
        )}`,
    );
    const head = alias + field.name + (given.length > 0 ? `(${given.join(', ')})` : '');
    if (this.#isLeaf(field)) return head;
    return `${head} { ${this.#selections(getNamedType(type), depth - 1)} }`;
  }

  #argument({ name, type }, value) {
    if (!this.random.oneIn(3)) return printLiteral(value);
    const variable = `${name}${this.#definitions.length}`;
    this.#definitions.push(`$${variable}: ${type}`);
    this.#variables[variable] = value;
    return `$${variable}`;
  }

  #selections(type, depth) {
    const { graph, random } = this;
    if (isAbstractType(type)) {
      const common = isInterfaceType(type) ? Object.keys(type.getFields()) : ['__typename'];
      const fragments = random
        .some(graph.schema.getPossibleTypes(type), isInterfaceType(type) ? 0 : 1, 2)
        .map((member) => `... on ${member} { ${this.#selections(member, depth)} }`);
      // An interface's `id` is mostly left out, so that the gateway has to add it.
      return [...common.filter((name) => name !== 'id' || random.oneIn(4)), ...fragments].join(' ');
    }

    const { isWrapper } = graph.types.get(type.name);
    const fields = graph
      .fieldsOf(type.name)
      .filter((field) => this.accepts(field) && this.#maySelect(field));
    const leaves = fields.filter((field) => this.#isLeaf(field));
    // Wrappers and value types cost no depth, so that a connection can reach its nodes.
    const objects = fields.filter(
      (field) => !this.#isLeaf(field) && (depth > 0 || isWrapper || field.isValue),
    );
    const chosen = [...random.some(leaves, 1, 3), ...random.some(objects, 0, 2)];
    // Favoured fields are chosen often, because they reach other subgraphs or reveal the moment.
    for (const field of fields) {
      if (field.isFavoured && !chosen.includes(field) && !random.oneIn(3)) chosen.push(field);
    }
    const texts = random
      .shuffle(chosen)
      .map((field) => this.field(field, isWrapper ? depth + 1 : depth));
    if (texts.length === 0 || random.oneIn(12)) texts.push('__typename');
    if (!random.oneIn(8)) return texts.join(' ');
    const name = `Part${this.#fragments.length}`;
    this.#fragments.push(`fragment ${name} on ${type} { ${texts.join(' ')} }`);
    return `...${name}`;
  }

  #maySelect({ selectedIn, isRare }) {
    if (isRare && !this.random.oneIn(4)) return false;
    return selectedIn?.includes(this.isMutation ? 'mutation' : 'query') ?? true;
  }

  #isLeaf(field) {
    return this.graph.returnTypesOf(field).length === 0;
  }
}
