import {
  isTypeDefinitionNode,
  isTypeExtensionNode,
  Kind,
  specifiedScalarTypes,
  visit,
  type ASTNode,
  type DefinitionNode,
  type ScalarTypeDefinitionNode,
} from 'graphql';

/** Reports a fault at its place in the file. */
export type Complain = (node: ASTNode, message: string) => void;

/** Hasura's action files use the database's scalars without declaring them. */
const DATABASE_SCALARS = new Set([
  ...['bigint', 'float8', 'money', 'numeric', 'smallint'],
  ...['date', 'interval', 'time', 'timestamp', 'timestamptz', 'timetz'],
  ...['bpchar', 'bytea', 'citext', 'geography', 'geometry', 'inet', 'json', 'jsonb', 'uuid'],
]);

/** Declares the database scalars that are used, and complains of any other unknown type. */
export function missingDeclarations(
  definitions: readonly DefinitionNode[],
  complain: Complain,
): ScalarTypeDefinitionNode[] {
  const known = new Set([
    ...specifiedScalarTypes.map((type) => type.name),
    ...declaredTypes(definitions),
  ]);
  const scalars: ScalarTypeDefinitionNode[] = [];
  visit(
    { kind: Kind.DOCUMENT, definitions },
    {
      // Those of federation name types that the link brings in.
      DirectiveDefinition: () => false,
      NamedType({ name }) {
        if (known.has(name.value)) return;
        known.add(name.value);
        if (DATABASE_SCALARS.has(name.value)) {
          scalars.push({ kind: Kind.SCALAR_TYPE_DEFINITION, name });
        } else {
          const stub = `type ${name.value} @key(fields: "id") { id: ID! }`;
          const advice = `Declare it here; another subgraph's entity needs only its key: ${stub}`;
          complain(name, `unknown type ${name.value}. ${advice}`);
        }
      },
    },
  );
  return scalars;
}

export function declaredTypes(definitions: readonly DefinitionNode[]): string[] {
  return definitions.flatMap((node) =>
    isTypeDefinitionNode(node) || isTypeExtensionNode(node) ? [node.name.value] : [],
  );
}
