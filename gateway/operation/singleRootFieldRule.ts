import {
  type ASTVisitor,
  type FieldNode,
  GraphQLError,
  Kind,
  OperationTypeNode,
  type ValidationContext,
} from 'graphql';
import { rootSelections } from './rootSelections.js';

/**
 * The specification's "Single Root Field". A field counts whatever its `@skip` and `@include` say,
 * because validation does not know the variables. The rule of graphql-js throws on such a variable.
 */
export function singleRootFieldRule(context: ValidationContext): ASTVisitor {
  return {
    OperationDefinition(operation) {
      if (operation.operation !== OperationTypeNode.SUBSCRIPTION) return;
      const subject = operation.name ? `Subscription "${operation.name.value}"` : 'A subscription';
      const refuse = (nodes: readonly FieldNode[], problem: string): void => {
        if (nodes.length > 0) context.reportError(new GraphQLError(subject + problem, { nodes }));
      };
      const fields = rootSelections(context, operation).filter((node) => node.kind === Kind.FIELD);
      const keys = fields.map(({ alias, name }) => (alias ?? name).value);
      refuse(
        fields.filter((_, index) => keys[index] !== keys[0]),
        ' must select only one top level field.',
      );
      refuse(
        fields.filter(({ name }) => name.value.startsWith('__')),
        ' must not select an introspection top level field.',
      );
    },
  };
}
