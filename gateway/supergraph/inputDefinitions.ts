// Lists every argument and input field under its coordinate: `Query.find(where:)`, `Filter.text` or
// `@format(style:)`.
import {
  type ConstValueNode,
  type DocumentNode,
  type GraphQLSchema,
  type InputValueDefinitionNode,
  isInputObjectType,
  isInterfaceType,
  isObjectType,
  Kind,
  type TypeNode,
} from 'graphql';
import type { InputValue } from '../request/inputValues.js';

export interface InputDefinition {
  readonly coordinate: string;
  /** The coordinates that the argument would have on the interfaces of its type. */
  readonly inherited: readonly string[];
  /** The name of its type, without list and non-null wrappers. */
  readonly type: string;
  readonly defaultValue: ConstValueNode | undefined;
}

const ROOT_NAMES = { query: 'Query', mutation: 'Mutation', subscription: 'Subscription' };

/** Lists a document's arguments and input fields in order, with root types named as composed. */
export function inputDefinitions({ definitions }: DocumentNode): InputDefinition[] {
  const roots = new Map(
    definitions
      .flatMap((node) => ('operationTypes' in node ? (node.operationTypes ?? []) : []))
      .map(({ type, operation }) => [type.name.value, ROOT_NAMES[operation]]),
  );
  return definitions.flatMap((node) => {
    if (node.kind === Kind.DIRECTIVE_DEFINITION) {
      return (node.arguments ?? []).map((arg) =>
        define(arg, `@${node.name.value}(${arg.name.value}:)`),
      );
    }
    if (!('fields' in node)) return [];
    const parent = roots.get(node.name.value) ?? node.name.value;
    const interfaces = 'interfaces' in node ? (node.interfaces ?? []) : [];
    return (node.fields ?? []).flatMap((field) => {
      const member = `.${field.name.value}`;
      if (field.kind === Kind.INPUT_VALUE_DEFINITION) return define(field, parent + member);
      return (field.arguments ?? []).map((arg) => {
        const suffix = `${member}(${arg.name.value}:)`;
        const inherited = interfaces.map(({ name }) => name.value + suffix);
        return define(arg, parent + suffix, inherited);
      });
    });
  });
}

/** Lists a built schema's arguments and input fields, under the same coordinates. */
export function inputValuesOf(schema: GraphQLSchema): Map<string, InputValue> {
  const roots = new Map<unknown, string>([
    [schema.getQueryType(), ROOT_NAMES.query],
    [schema.getMutationType(), ROOT_NAMES.mutation],
    [schema.getSubscriptionType(), ROOT_NAMES.subscription],
  ]);
  const inputs = new Map<string, InputValue>();
  const addArguments = (owner: string, args: readonly InputValue[]): void => {
    for (const arg of args) if (arg.astNode) inputs.set(`${owner}(${arg.name}:)`, arg);
  };
  for (const { name, args } of schema.getDirectives()) addArguments(`@${name}`, args);
  for (const type of Object.values(schema.getTypeMap())) {
    const parent = roots.get(type) ?? type.name;
    if (isInputObjectType(type)) {
      for (const field of Object.values(type.getFields())) {
        inputs.set(`${parent}.${field.name}`, field);
      }
    } else if (isObjectType(type) || isInterfaceType(type)) {
      for (const { name, args } of Object.values(type.getFields())) {
        addArguments(`${parent}.${name}`, args);
      }
    }
  }
  return inputs;
}

function define(
  { type, defaultValue }: InputValueDefinitionNode,
  coordinate: string,
  inherited: readonly string[] = [],
): InputDefinition {
  return { coordinate, inherited, type: nameOf(type), defaultValue };
}

function nameOf(type: TypeNode): string {
  return type.kind === Kind.NAMED_TYPE ? type.name.value : nameOf(type.type);
}
