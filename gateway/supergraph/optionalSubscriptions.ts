// The subscription fields of asynchronous actions are generated, so their author cannot rename them.
// They give way to whatever the other subgraphs declare.
import { Kind, visit, type DefinitionNode, type DocumentNode } from 'graphql';

const ROOT = 'Subscription';

/** Returns the names of a subgraph's subscription fields, whatever it calls their type. */
export function subscriptionFieldsOf({ definitions }: DocumentNode): string[] {
  const renamed = definitions
    .flatMap((node) => ('operationTypes' in node && node.operationTypes) || [])
    .find(({ operation }) => (operation as string) === 'subscription');
  const root = renamed?.type.name.value ?? ROOT;
  return definitions.flatMap((node) =>
    node.kind === Kind.OBJECT_TYPE_DEFINITION || node.kind === Kind.OBJECT_TYPE_EXTENSION
      ? (node.name.value === root && node.fields?.map(({ name }) => name.value)) || []
      : [],
  );
}

/** True if a field or a union has the type `Subscription`, as in a subgraph for billing. */
export function hasSubscriptionValues(document: DocumentNode): boolean {
  let isUsed = false;
  visit(document, {
    OperationTypeDefinition: () => false,
    NamedType: ({ name }) => void (isUsed ||= name.value === ROOT),
  });
  return isUsed;
}

/** Removes these subscription fields, and their type if it has no others. */
export function withoutSubscriptions(
  document: DocumentNode,
  names: readonly string[],
): DocumentNode {
  const definitions = document.definitions.flatMap((node): DefinitionNode[] => {
    if (node.kind !== Kind.OBJECT_TYPE_DEFINITION || node.name.value !== ROOT) return [node];
    const fields = node.fields?.filter(({ name }) => !names.includes(name.value)) ?? [];
    return fields.length > 0 ? [{ ...node, fields }] : [];
  });
  return { ...document, definitions };
}
