import {
  type GraphQLCompositeType,
  type GraphQLField,
  isUnionType,
  SchemaMetaFieldDef,
  TypeMetaFieldDef,
  TypeNameMetaFieldDef,
} from 'graphql';

export type FieldDefinition = GraphQLField<unknown, unknown>;

const META_FIELDS = new Map<string, FieldDefinition>(
  [TypeNameMetaFieldDef, SchemaMetaFieldDef, TypeMetaFieldDef].map((field) => [field.name, field]),
);

/** Looks up a field. Meta-fields are found on any type, since validation restricts their use. */
export function fieldDefinition(
  parent: GraphQLCompositeType,
  name: string,
): FieldDefinition | undefined {
  return META_FIELDS.get(name) ?? (isUnionType(parent) ? undefined : parent.getFields()[name]);
}
