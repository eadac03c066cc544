import {
  type ASTVisitor,
  type DirectiveNode,
  GraphQLError,
  Kind,
  OperationTypeNode,
  type ValidationContext,
} from 'graphql';
import { argumentOf, isDefer } from './ownDirectives.js';
import { rootSelections } from './rootSelections.js';

/** Checks that the labels of `@defer` are static and unique, and that it is used where it can work. */
export function deferRule(context: ValidationContext): ASTVisitor {
  const labels = new Set<string>();
  /** The first `@defer` of each operation and fragment that is not turned off with `if: false`. */
  const firstUses = new Map<unknown, DirectiveNode>();
  const refuse = (node: DirectiveNode, message: string): void =>
    context.reportError(new GraphQLError(message, { nodes: node }));

  return {
    Directive(node, _key, _parent, _path, [, , definition]) {
      if (!isDefer(node)) return;
      const condition = argumentOf(node, 'if');
      const isOff = condition?.kind === Kind.BOOLEAN && !condition.value;
      if (!isOff && !firstUses.has(definition)) firstUses.set(definition, node);

      const label = argumentOf(node, 'label');
      if (label?.kind === Kind.VARIABLE) {
        refuse(node, 'The label of @defer must be a static string, not a variable.');
      } else if (label?.kind === Kind.STRING) {
        if (labels.has(label.value))
          refuse(node, `The label of @defer must be unique, and "${label.value}" is used twice.`);
        labels.add(label.value);
      }
    },
    Document: {
      leave({ definitions }) {
        if (firstUses.size === 0) return;
        for (const operation of definitions) {
          if (operation.kind !== Kind.OPERATION_DEFINITION) continue;
          if (operation.operation === OperationTypeNode.MUTATION) {
            const use = rootSelections(context, operation)
              .flatMap(({ directives = [] }) => directives)
              .find(isDefer);
            if (use) refuse(use, '@defer cannot be used on the root fields of a mutation.');
          } else if (operation.operation === OperationTypeNode.SUBSCRIPTION) {
            const use = [operation, ...context.getRecursivelyReferencedFragments(operation)]
              .map((definition) => firstUses.get(definition))
              .find(Boolean);
            if (use)
              refuse(use, '@defer cannot be used in a subscription: each event is sent whole.');
          }
        }
      },
    },
  };
}
