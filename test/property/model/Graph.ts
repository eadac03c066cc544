import { buildSubgraphSchema } from '@apollo/subgraph';
import { buildSchema, getNamedType, GraphQLScalarType, isAbstractType, parse } from 'graphql';
import { readLiteral } from './exactJson.js';

const FEDERATION = `extend schema @link(
  url: "https://specs.apollo.dev/federation/v2.12", import: ["@key", "@shareable", "@cacheTag"])`;

const SCALARS = ['Long', 'JSON'];

/**
 * Describes a federated graph once, so that the subgraphs and the oracle are made from one source.
 *
 * An object is `{ __typename, n }`, where `n` tells it from the others of its type. A field is a
 * pure function `(object, args, { moment, layout, viewer })`, so the oracle can ask what it was at
 * any moment of a `Timeline`, and for any caller.
 */
export class Graph {
  types = new Map();
  #declarations = [];
  #schema;

  constructor(subgraphs) {
    this.subgraphs = subgraphs;
    for (const name of SCALARS) this.declare(`scalar ${name}`, subgraphs);
    this.addType('Query');
    this.addType('Mutation');
  }

  /** Adds a scalar, input, interface or union. */
  declare(sdl, subgraphs) {
    this.#declarations.push({ sdl, subgraphs });
  }

  /**
   * Adds an object type. `hasKey` says that the cache can identify its objects. An entity also has
   * `directives` by subgraph, and `find`, which turns a representation into an object.
   */
  addType(name, traits = {}) {
    const type = { name, fields: new Map(), ...traits };
    this.types.set(name, type);
    return type;
  }

  /** Adds a field, such as `title: String`. One that several subgraphs supply is `@shareable`. */
  addField(parent, sdl, subgraphs, resolve, traits = {}) {
    const [name] = /^\w+/.exec(sdl);
    const field = { parent, name, sdl, subgraphs, resolve, ...traits };
    this.types.get(parent).fields.set(name, field);
    return field;
  }

  fieldsOf(typeName) {
    return [...this.types.get(typeName).fields.values()];
  }

  /** Returns the whole graph as one schema, with no federation. */
  get schema() {
    if (!this.#schema) {
      const types = [...this.types.values()].map((type) =>
        printType(type, '', this.fieldsOf(type.name), ({ sdl }) => sdl),
      );
      const sdl = [...this.#declarations.map(({ sdl }) => sdl), ...types].join('\n');
      this.#schema = buildSchema(sdl);
      for (const name of SCALARS) this.#schema.getType(name).parseLiteral = readLiteral;
    }
    return this.#schema;
  }

  definitionOf(field) {
    return this.schema.getType(field.parent).getFields()[field.name];
  }

  /** Lists the names of the object types that a field can return. */
  returnTypesOf(field) {
    const type = getNamedType(this.definitionOf(field).type);
    const possible = isAbstractType(type) ? this.schema.getPossibleTypes(type) : [type];
    return possible.map(({ name }) => name).filter((name) => this.types.has(name));
  }

  sdlOf(subgraph) {
    const isHere = ({ subgraphs }) => subgraphs.includes(subgraph);
    const printField = ({ sdl, subgraphs }) => (subgraphs.length > 1 ? `${sdl} @shareable` : sdl);
    const types = [...this.types.values()].map((type) => {
      const fields = this.fieldsOf(type.name).filter(isHere);
      return printType(type, type.directives?.[subgraph], fields, printField);
    });
    const declarations = this.#declarations.filter(isHere).map(({ sdl }) => sdl);
    return [FEDERATION, ...declarations, ...types].filter(Boolean).join('\n');
  }

  /** The subgraph's resolvers expect a context with `at` and, optionally, `onResolve`. */
  executableSchemaOf(subgraph, sdl = this.sdlOf(subgraph)) {
    const resolvers = {};
    for (const name of SCALARS) {
      resolvers[name] = new GraphQLScalarType({
        name,
        parseValue: (value) => value,
        parseLiteral: readLiteral,
      });
    }
    for (const type of this.types.values()) {
      for (const field of this.fieldsOf(type.name)) {
        if (!field.subgraphs.includes(subgraph)) continue;
        resolvers[type.name] ??= type.find ? { __resolveReference: type.find } : {};
        resolvers[type.name][field.name] = (object, args, context, info) => {
          context.onResolve?.(field);
          return field.resolve(object ?? { __typename: type.name }, args, context.at, {
            context,
            info,
          });
        };
      }
    }
    return buildSubgraphSchema([{ typeDefs: parse(sdl), resolvers }]);
  }
}

function printType(type, directives, fields, printField) {
  if (fields.length === 0) return '';
  const head = ['type', type.name, type.implements && `implements ${type.implements}`, directives];
  return `${head.filter(Boolean).join(' ')} { ${fields.map(printField).join('  ')} }`;
}
