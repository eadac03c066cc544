import {
  getNamedType,
  isLeafType,
  isObjectType,
  isRequiredArgument,
  parse,
  print,
  type GraphQLField,
  type GraphQLObjectType,
  type GraphQLSchema,
} from 'graphql';

const MAX_LEAVES = 3;

/** Something that runs, for a first visit: a root field and one step beyond, so that entities show. */
export function starterQuery(schema: GraphQLSchema): string {
  const root = schema.getQueryType();
  const selection = root ? (firstObject(root, 2) ?? leaves(root)) : '__typename';
  return print(parse(`query Explore { ${selection} }`));
}

function firstObject(type: GraphQLObjectType, depth: number): string | undefined {
  for (const field of fieldsWithoutInput(type)) {
    const inner = getNamedType(field.type);
    if (!isObjectType(inner)) continue;
    const deeper = depth > 1 ? firstObject(inner, depth - 1) : undefined;
    return `${field.name} { ${leaves(inner)} ${deeper ?? ''} }`;
  }
  return undefined;
}

function leaves(type: GraphQLObjectType): string {
  const fields = fieldsWithoutInput(type).filter((field) => isLeafType(getNamedType(field.type)));
  const names = fields.slice(0, MAX_LEAVES).map(({ name }) => name);
  return names.join(' ') || '__typename';
}

function fieldsWithoutInput(type: GraphQLObjectType): GraphQLField<unknown, unknown>[] {
  return Object.values(type.getFields()).filter(({ args }) => !args.some(isRequiredArgument));
}
