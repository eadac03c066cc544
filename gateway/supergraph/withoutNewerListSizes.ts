// Apollo Router's @listSize takes paths into input objects, lists as slicing arguments and nested
// sized fields. Apollo's JavaScript libraries refuse all three. The directive only serves demand
// control, which Larder does not have, so such an application is dropped before they see it.
import {
  type DocumentNode,
  type FieldDefinitionNode,
  Kind,
  print,
  valueFromASTUntyped,
  visit,
  type DirectiveNode,
} from 'graphql';

export function withoutNewerListSizes(document: DocumentNode): DocumentNode {
  return visit(document, {
    [Kind.FIELD_DEFINITION](field) {
      const directives = field.directives?.filter((directive) => !isNewer(directive, field));
      return directives?.length === field.directives?.length ? false : { ...field, directives };
    },
  });
}

function isNewer(directive: DirectiveNode, field: FieldDefinitionNode): boolean {
  if (!/listSize$/i.test(directive.name.value)) return false;
  const listed = (name: string): string[] => {
    const argument = directive.arguments?.find((each) => each.name.value === name);
    return [(argument && valueFromASTUntyped(argument.value)) ?? []].flat().map(String);
  };
  const isList = (name: string): boolean =>
    (field.arguments ?? []).some(
      (each) => each.name.value === name && print(each.type).startsWith('['),
    );
  return (
    listed('slicingArguments').some((name) => name.includes('.') || isList(name)) ||
    listed('sizedFields').some((name) => name.includes('{'))
  );
}
