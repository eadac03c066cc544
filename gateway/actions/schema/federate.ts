import {
  Kind,
  parse,
  valueFromASTUntyped,
  visit,
  type ConstArgumentNode,
  type DefinitionNode,
  type DocumentNode,
} from 'graphql';
import { isJsonList, isJsonObject } from '../../request/json.js';

const FEDERATION = 'https://specs.apollo.dev/federation/';

/** What a file with no `@link` may use. */
const IMPORTS = [
  ...['key', 'extends', 'external', 'provides', 'shareable', 'override', 'interfaceObject'],
  ...['inaccessible', 'tag', 'authenticated', 'requiresScopes', 'cacheTag'],
];

const NOT_RESOLVABLE: ConstArgumentNode = {
  kind: Kind.ARGUMENT,
  name: { kind: Kind.NAME, value: 'resolvable' },
  value: { kind: Kind.BOOLEAN, value: false },
};

/**
 * Makes a Federation 2 subgraph of the definitions. No handler can look an entity up, so every key
 * is marked as not resolvable: composition then refuses a field that no plan could reach.
 */
export function federate(definitions: readonly DefinitionNode[]): DocumentNode {
  const link = federationLink(definitions);
  const keyDirective = link ? nameOfKey(link) : 'key';
  const linked = link ? definitions : [...defaultLink(definitions), ...definitions];
  return visit<DocumentNode>(
    { kind: Kind.DOCUMENT, definitions: linked },
    {
      Directive(node) {
        if (node.name.value !== keyDirective) return undefined;
        const others = node.arguments?.filter(({ name }) => name.value !== 'resolvable') ?? [];
        return { ...node, arguments: [...others, NOT_RESOLVABLE] };
      },
    },
  );
}

type LinkArguments = Readonly<Record<string, unknown>>;

function federationLink(definitions: readonly DefinitionNode[]): LinkArguments | undefined {
  return definitions
    .filter((node) => node.kind === Kind.SCHEMA_DEFINITION || node.kind === Kind.SCHEMA_EXTENSION)
    .flatMap((node) => node.directives ?? [])
    .map((directive): LinkArguments => {
      const given = directive.arguments ?? [];
      return Object.fromEntries(given.map((a) => [a.name.value, valueFromASTUntyped(a.value)]));
    })
    .find(({ url }) => typeof url === 'string' && url.startsWith(FEDERATION));
}

function nameOfKey(link: LinkArguments): string {
  for (const item of isJsonList(link.import) ? link.import : []) {
    const { name, as = name } = isJsonObject(item) ? item : { name: item };
    if (name === '@key' && typeof as === 'string') return as.slice(1);
  }
  return `${typeof link.as === 'string' ? link.as : 'federation'}__key`;
}

function defaultLink(definitions: readonly DefinitionNode[]): readonly DefinitionNode[] {
  const used = new Set<string>();
  visit(
    { kind: Kind.DOCUMENT, definitions },
    { Directive: ({ name }) => void used.add(name.value) },
  );
  const imports = IMPORTS.filter((name) => used.has(name)).map((name) => `@${name}`);
  return parse(`extend schema @link(url: "${FEDERATION}v2.12", import: ${JSON.stringify(imports)})`)
    .definitions;
}
