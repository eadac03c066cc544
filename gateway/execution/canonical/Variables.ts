import {
  type ArgumentNode,
  getNamedType,
  getNullableType,
  type GraphQLArgument,
  GraphQLFloat,
  type GraphQLInputType,
  type GraphQLSchema,
  isEnumType,
  isInputObjectType,
  isListType,
  isSpecifiedScalarType,
  Kind,
  print,
  typeFromAST,
  type ValueNode,
  type VariableDefinitionNode,
} from 'graphql';
import { AS_GIVEN, coerceValue, isCustomScalar, literalValue } from '../../request/inputValues.js';
import type { Json } from '../../request/json.js';
import { isContextVariable } from '../planning/contextArguments.js';
import { protectLiteral } from '../planning/exactLiterals.js';

/**
 * The variables of a canonical operation: the client's, and one for each literal argument, so that
 * operations which differ only in their values share a plan.
 */
export class Variables {
  /** The value of each variable that stands for a literal. */
  readonly literals = Object.create(null) as Record<string, Json>;
  /** The client's name for each variable that does not stand for a literal. */
  readonly clientNames = new Map<string, string>();
  readonly #declared: ReadonlyMap<string, VariableDefinitionNode>;
  readonly #names = new Map<string, string>();
  readonly #definitions: string[] = [];
  /** Each argument's value as it was first printed, by the name of its type. */
  readonly #printed = new Map<ValueNode, Map<string, string>>();
  #suffix = 0;

  constructor(
    private readonly schema: GraphQLSchema,
    declared: readonly VariableDefinitionNode[] = [],
  ) {
    this.#declared = new Map(declared.map((node) => [node.variable.name.value, node]));
  }

  /** Prints the definitions of the variables that have been used so far. */
  printDefinitions(): string {
    return this.#definitions.length > 0 ? `(${this.#definitions.join()})` : '';
  }

  printArguments(
    definitions: readonly GraphQLArgument[],
    nodes: readonly ArgumentNode[] = [],
  ): string {
    if (nodes.length === 0) return '';
    const printed = definitions.flatMap(({ name, type }) => {
      const node = nodes.find((given) => given.name.value === name);
      return node ? `${name}:${this.#printArgument(node.value, type, name)}` : [];
    });
    return `(${printed.join()})`;
  }

  /** Every spread of a fragment gets the same variables, so that its copies print alike. */
  #printArgument(node: ValueNode, type: GraphQLInputType, name: string): string {
    const byType = this.#printed.get(node) ?? new Map<string, string>();
    const printed = byType.get(String(type)) ?? this.#printValue(node, type, name);
    this.#printed.set(node, byType.set(String(type), printed));
    return printed;
  }

  #printVariable(clientName: string): string {
    let name = this.#names.get(clientName);
    const node = this.#declared.get(clientName);
    if (name === undefined && node) {
      const isReserved =
        clientName === 'representations' ||
        clientName in Object.prototype ||
        isContextVariable(clientName);
      name = isReserved ? this.#newName('variable') : clientName;
      this.#names.set(clientName, name);
      this.clientNames.set(name, clientName);
      const type = typeFromAST(this.schema, node.type) as GraphQLInputType;
      const fallback = node.defaultValue ? `=${printDefault(node.defaultValue, type)}` : '';
      this.#definitions.push(`$${name}:${print(node.type)}${fallback}`);
    }
    return `$${name ?? clientName}`;
  }

  /** `type` is absent inside the literal of a custom scalar. */
  #printValue(node: ValueNode, type: GraphQLInputType | undefined, label: string): string {
    if (node.kind === Kind.VARIABLE) return this.#printVariable(node.name.value);
    if (node.kind === Kind.NULL) return 'null';
    if (type && meansTheSameAsJson(node, type)) {
      const name = this.#newName(label);
      this.literals[name] = coerceValue(literalValue(node) ?? null, type, AS_GIVEN);
      this.#definitions.push(`$${name}:${String(getNullableType(type))}!`);
      return `$${name}`;
    }
    if (node.kind === Kind.LIST) {
      return `[${node.values.map((item) => this.#printValue(item, itemType(type), label)).join()}]`;
    }
    if (node.kind !== Kind.OBJECT) return protectLiteral(print(node));
    const fields = node.fields.map(({ name: { value: name }, value }) => {
      return `${name}:${this.#printValue(value, fieldType(type, name), name)}`;
    });
    return `{${fields.join()}}`;
  }

  #newName(label: string): string {
    const stem = isContextVariable(label) ? 'variable' : label;
    let name: string;
    do name = `${stem}_${++this.#suffix}`;
    while (this.#declared.has(name));
    return name;
  }
}

/**
 * Prints a variable's default. It stays a literal, so values the planner may alter are protected.
 */
function printDefault(node: ValueNode, type: GraphQLInputType | undefined): string {
  if (node.kind === Kind.NULL) return 'null';
  if (node.kind === Kind.LIST) {
    return `[${node.values.map((item) => printDefault(item, itemType(type))).join()}]`;
  }
  if (node.kind === Kind.OBJECT) {
    const fields = node.fields.map(
      ({ name, value }) => `${name.value}:${printDefault(value, fieldType(type, name.value))}`,
    );
    return `{${fields.join()}}`;
  }
  const [named, text] = [getNamedType(type), print(node)];
  if (!named || isCustomScalar(named) || node.kind === Kind.STRING) return protectLiteral(text);
  // The planner rejects a Float beyond a double's range. Zero is a safe stand-in, because the
  // variable is always sent with its exact digits.
  return named === GraphQLFloat && !Number.isFinite(Number(text)) ? '0' : text;
}

/**
 * True if a literal can become a variable. A custom scalar may tell `1.0` from `1`, or a bare word
 * from a string.
 */
function meansTheSameAsJson(node: ValueNode, type: GraphQLInputType | undefined): boolean {
  if (!type || node.kind === Kind.VARIABLE) return false;
  const named = getNamedType(type);
  switch (node.kind) {
    case Kind.LIST:
      return (
        itemType(type) !== undefined &&
        node.values.every((item) => meansTheSameAsJson(item, itemType(type)))
      );
    case Kind.OBJECT:
      return (
        isInputObjectType(named) &&
        node.fields.every(({ name, value }) =>
          meansTheSameAsJson(value, fieldType(type, name.value)),
        )
      );
    case Kind.ENUM:
      return isEnumType(named);
    case Kind.INT:
    case Kind.FLOAT:
      return isSpecifiedScalarType(named);
    default:
      return true;
  }
}

function itemType(type: GraphQLInputType | undefined): GraphQLInputType | undefined {
  const nullable = getNullableType(type);
  return isListType(nullable) ? (nullable.ofType as GraphQLInputType) : undefined;
}

function fieldType(type: GraphQLInputType | undefined, name: string): GraphQLInputType | undefined {
  const named = getNamedType(type);
  return isInputObjectType(named) ? named.getFields()[name]?.type : undefined;
}
