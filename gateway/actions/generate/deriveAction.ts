import {
  astFromValue,
  getNamedType,
  getNullableType,
  isEnumType,
  isInputObjectType,
  isScalarType,
  isSpecifiedScalarType,
  Kind,
  OperationTypeNode,
  parse,
  print,
  typeFromAST,
  type GraphQLInputField,
  type GraphQLNamedType,
  type GraphQLSchema,
  type GraphQLType,
  type ValueNode,
  type VariableDefinitionNode,
} from 'graphql';
import { ConfigError } from '../../config/ConfigError.js';
import { Names } from './Names.js';
import { readOperation, type Operation } from './readOperation.js';
import { selectedFields, type SelectedField, type Selection } from './selectedFields.js';

export interface DerivedAction {
  readonly sdl: string;
  readonly operation: string;
  /** The response name of the operation's only root field. With several, the output is `data`. */
  readonly rootField: string | undefined;
}

/**
 * An action whose arguments are the operation's variables and whose output is what it selects.
 * Every type but a scalar is a copy named after the action, so that it can be edited freely and
 * never has to agree with another subgraph's.
 * @throws ConfigError
 */
export function deriveAction(schema: GraphQLSchema, name: string, text: string): DerivedAction {
  if (!/^(?!__)[_A-Za-z]\w*$/.test(name)) {
    throw new ConfigError(`"${name}" cannot name an action: expected a name such as placeOrder.`);
  }
  const operation = readOperation(schema, text);
  if (
    operation.definition.selectionSet.selections.some(
      (s) => s.kind === Kind.FIELD && s.name.value === name,
    )
  ) {
    throw new ConfigError(`The action needs a name of its own: the operation calls "${name}".`);
  }
  return new Derivation(schema, name, operation).derive();
}

class Derivation {
  readonly #names: Names;
  readonly #copies = new Map<GraphQLNamedType, string>();
  /** By name, in the order in which they are first met. */
  readonly #definitions = new Map<string, string>();

  constructor(
    private readonly schema: GraphQLSchema,
    private readonly action: string,
    private readonly operation: Operation,
  ) {
    this.#names = new Names(Object.keys(schema.getTypeMap()));
  }

  derive(): DerivedAction {
    const { document, definition, root } = this.operation;
    const variables = definition.variableDefinitions?.map((v) => this.#argument(v)) ?? [];
    const selections = [{ on: root, set: definition.selectionSet, isCertain: true }];
    const [first, ...others] = this.#fields(selections);
    const only = others.length === 0 ? first : undefined;
    const path = [this.action, 'output'];
    const output = only ? this.#output(only[1], path) : `${this.#object(selections, path)}!`;

    const parent = definition.operation === OperationTypeNode.MUTATION ? 'Mutation' : 'Query';
    const args = variables.length > 0 ? `(${variables.join(', ')})` : '';
    const field = `type ${parent} { ${this.action}${args}: ${output} }`;
    const sdl = print(parse([field, ...this.#definitions.values()].join('\n')));
    return { sdl, operation: print(document), rootField: only?.[0] };
  }

  #fields(selections: readonly Selection[]): Map<string, SelectedField> {
    const { definitions } = this.operation.document;
    const fragments = definitions.filter((node) => node.kind === Kind.FRAGMENT_DEFINITION);
    return selectedFields(this.schema, fragments, selections);
  }

  #output({ type, isCertain, selections }: SelectedField, path: readonly string[]): string {
    const name = selections.length > 0 ? this.#object(selections, path) : this.#copy(type);
    return renamed(isCertain ? type : getNullableType(type), name);
  }

  #object(selections: readonly Selection[], path: readonly string[]): string {
    const name = this.#names.claim(...path);
    const fields = [...this.#fields(selections)];
    if (fields.length === 0) {
      const type = selections[0]?.on.name ?? '';
      throw new ConfigError(`operation: select a field of ${type} whose name has no leading __.`);
    }
    this.#definitions.set(name, '');
    const lines = fields.map(([key, field]) => `${key}: ${this.#output(field, [...path, key])}`);
    this.#definitions.set(name, `type ${name} { ${lines.join(' ')} }`);
    return name;
  }

  #argument({ variable, type, defaultValue }: VariableDefinitionNode): string {
    return this.#input(
      variable.name.value,
      typeFromAST(this.schema, type) as GraphQLType,
      defaultValue,
    );
  }

  #inputField({ name, type, astNode, defaultValue }: GraphQLInputField): string {
    return this.#input(name, type, astNode?.defaultValue ?? astFromValue(defaultValue, type));
  }

  #input(name: string, type: GraphQLType, defaultValue: ValueNode | null | undefined): string {
    const suffix = defaultValue ? ` = ${print(defaultValue)}` : '';
    return `${name}: ${renamed(type, this.#copy(type))}${suffix}`;
  }

  /** The name under which the action has a scalar, an enum or an input type. */
  #copy(wrapped: GraphQLType): string {
    const type = getNamedType(wrapped);
    if (isScalarType(type)) {
      if (!isSpecifiedScalarType(type)) this.#definitions.set(type.name, `scalar ${type.name}`);
      return type.name;
    }
    const known = this.#copies.get(type);
    if (known !== undefined) return known;
    const name = this.#names.claim(this.action, type.name);
    this.#copies.set(type, name);
    this.#definitions.set(name, '');
    if (isEnumType(type)) {
      const values = type.getValues().map((value) => value.name);
      this.#definitions.set(name, `enum ${name} { ${values.join(' ')} }`);
    } else if (isInputObjectType(type)) {
      const fields = Object.values(type.getFields()).map((field) => this.#inputField(field));
      this.#definitions.set(name, `input ${name} { ${fields.join(' ')} }`);
    }
    return name;
  }
}

/** `[Post!]!` with another name inside. */
function renamed(type: GraphQLType, name: string): string {
  return String(type).replace(/\w+/, name);
}
