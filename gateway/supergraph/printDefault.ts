import {
  astFromValue,
  type ConstValueNode,
  getNullableType,
  type GraphQLInputType,
  isInputObjectType,
  isListType,
  Kind,
  print,
  valueFromAST,
} from 'graphql';
import { holdsLongNumber } from '../request/exactJson.js';
import { type InputValue, isCustomScalar, literalValue } from '../request/inputValues.js';

/**
 * Prints a default as graphql-js does, except that long numbers and the values of custom scalars
 * stay as they were written. graphql-js would alter them, or throw.
 */
export function printDefault({ astNode, type, defaultValue }: InputValue): string | undefined {
  if (defaultValue === undefined) return undefined;
  if (astNode?.defaultValue) return printLiteral(astNode.defaultValue, type);
  const node = astFromValue(defaultValue, type);
  return node ? print(node) : undefined;
}

function printLiteral(node: ConstValueNode, type: GraphQLInputType): string {
  if (node.kind === Kind.NULL) return 'null';
  const nullable = getNullableType(type);
  if (isListType(nullable)) {
    const items = node.kind === Kind.LIST ? node.values : [node];
    return `[${items.map((item) => printLiteral(item, nullable.ofType)).join(', ')}]`;
  }
  if (isInputObjectType(nullable) && node.kind === Kind.OBJECT) {
    const fields = Object.values(nullable.getFields()).flatMap((field) => {
      const given = node.fields.find(({ name }) => name.value === field.name);
      const text = given ? printLiteral(given.value, field.type) : printDefault(field);
      return text === undefined ? [] : `${field.name}: ${text}`;
    });
    return `{${fields.join(', ')}}`;
  }
  if (isCustomScalar(nullable) || holdsLongNumber(literalValue(node))) return print(node);
  return print(astFromValue(valueFromAST(node, type), type) ?? node);
}
