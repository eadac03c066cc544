import {
  getNamedType,
  isAbstractType,
  isCompositeType,
  isUnionType,
  Kind,
  TypeNameMetaFieldDef,
  type FragmentDefinitionNode,
  type GraphQLCompositeType,
  type GraphQLOutputType,
  type GraphQLSchema,
  type SelectionNode,
  type SelectionSetNode,
} from 'graphql';

/** A selection set, and whether it applies to every object at its place. */
export interface Selection {
  readonly on: GraphQLCompositeType;
  readonly set: SelectionSetNode;
  readonly isCertain: boolean;
}

export interface SelectedField {
  readonly type: GraphQLOutputType;
  /** False if `@skip`, `@include` or a type condition can leave it out. */
  isCertain: boolean;
  readonly selections: Selection[];
}

/** The fields of some selection sets by response name, fragments flattened. */
export function selectedFields(
  schema: GraphQLSchema,
  fragments: readonly FragmentDefinitionNode[],
  selections: readonly Selection[],
): Map<string, SelectedField> {
  const fields = new Map<string, SelectedField>();

  function collect({ on, set, isCertain: setIsCertain }: Selection): void {
    for (const node of set.selections) {
      const isCertain = setIsCertain && !isConditional(node);
      if (node.kind !== Kind.FIELD) {
        const fragment =
          node.kind === Kind.INLINE_FRAGMENT
            ? node
            : fragments.find(({ name }) => name.value === node.name.value);
        const narrowed = schema.getType(fragment?.typeCondition?.name.value ?? on.name);
        if (!fragment || !isCompositeType(narrowed)) continue;
        const covers = objectTypes(on).every((type) => objectTypes(narrowed).includes(type));
        collect({ on: narrowed, set: fragment.selectionSet, isCertain: isCertain && covers });
        continue;
      }

      const name = (node.alias ?? node.name).value;
      const type = typeOfField(on, node.name.value);
      // A schema cannot declare such a name, and the action's types have their own `__typename`.
      if (!type || name.startsWith('__')) continue;
      const field = fields.get(name) ?? { type, isCertain, selections: [] };
      fields.set(name, field);
      field.isCertain ||= isCertain;
      const named = getNamedType(type);
      if (node.selectionSet && isCompositeType(named)) {
        field.selections.push({ on: named, set: node.selectionSet, isCertain });
      }
    }
  }

  function objectTypes(type: GraphQLCompositeType): readonly GraphQLCompositeType[] {
    return isAbstractType(type) ? schema.getPossibleTypes(type) : [type];
  }

  // If there is an object at all, its only selection set has applied.
  const isOnly = selections.length === 1;
  for (const selection of selections)
    collect({ ...selection, isCertain: isOnly || selection.isCertain });
  return fields;
}

function isConditional({ directives = [] }: SelectionNode): boolean {
  return directives.some(({ name }) => name.value === 'skip' || name.value === 'include');
}

function typeOfField(parent: GraphQLCompositeType, name: string): GraphQLOutputType | undefined {
  if (name === TypeNameMetaFieldDef.name) return TypeNameMetaFieldDef.type;
  return isUnionType(parent) ? undefined : parent.getFields()[name]?.type;
}
