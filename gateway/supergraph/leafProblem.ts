import {
  getNullableType,
  isInputObjectType,
  isInterfaceType,
  isLeafType,
  isListType,
  isObjectType,
  type GraphQLField,
  type GraphQLType,
} from 'graphql';
import { noSuch } from '../config/input/didYouMean.js';
import { placeholdersOf, printPlaceholder, type Template } from '../config/template.js';

/** Why this field's arguments cannot fill a template over `$args`, or undefined if they can. */
export function templateProblem(
  field: GraphQLField<unknown, unknown>,
  template: Template,
): string | undefined {
  for (const placeholder of placeholdersOf(template)) {
    const problem = argumentProblem(field, placeholder.path);
    if (problem) return `${printPlaceholder(placeholder)} in ${field.name}: ${problem}`;
  }
  return undefined;
}

/** Why `{$args.<path>}` gives no single value for this field, or undefined if it does. */
export function argumentProblem(
  field: GraphQLField<unknown, unknown>,
  [name = '', ...rest]: readonly string[],
): string | undefined {
  const argument = field.args.find((candidate) => candidate.name === name);
  const names = field.args.map((candidate) => candidate.name);
  return argument ? leafProblem(argument.type, rest) : noSuch('argument', name, names);
}

/** Why `path` does not lead from `type` to one scalar or enum value, or undefined if it does. */
export function leafProblem(
  type: GraphQLType,
  [name, ...rest]: readonly string[],
): string | undefined {
  const nullable = getNullableType(type);
  if (isListType(nullable)) return `expected one value, but ${String(type)} is a list`;
  if (name === undefined) {
    return isLeafType(nullable)
      ? undefined
      : `expected a scalar or an enum, but ${String(nullable)} is an object: name one of its fields`;
  }
  if (!isObjectType(nullable) && !isInterfaceType(nullable) && !isInputObjectType(nullable)) {
    return `${String(nullable)} has no field "${name}"`;
  }
  const fields = nullable.getFields();
  const field = fields[name];
  return field ? leafProblem(field.type, rest) : noSuch('field', name, Object.keys(fields));
}
