import { validateSupergraph, type Supergraph } from '@apollo/federation-internals';
import { isInterfaceType, isObjectType, type GraphQLField, type GraphQLNamedType } from 'graphql';
import { ConfigError } from '../config/ConfigError.js';
import {
  parseTemplate,
  placeholdersOf,
  printPlaceholder,
  type Placeholder,
  type Template,
} from '../config/template.js';
import { argumentProblem, leafProblem } from './leafProblem.js';
import type { FieldSet, SubgraphSchema } from './Supergraph.js';

type Subject = Pick<SubgraphSchema, 'name' | 'schema' | 'keys'>;
type PlaceholderCheck = (placeholder: Placeholder) => string | undefined;

const LOCATIONS = '@cacheTag belongs on a field of Query or on a type with @key';

/** Reads a subgraph's `@cacheTag` formats. Composition checks none, so problems go to `report`. */
export function readTagFormats(
  supergraph: Supergraph,
  subgraph: Subject,
  report: (problem: string) => void,
): Map<string, Template[]> {
  const templates = new Map<string, Template[]>();
  for (const [coordinate, format] of declaredFormats(supergraph, subgraph.name)) {
    try {
      if (typeof format !== 'string' || format.trim() === '') {
        throw new ConfigError('the format is empty');
      }
      const template = parseTemplate(format);
      for (const [target, check] of targetsOf(coordinate, subgraph)) {
        for (const placeholder of placeholdersOf(template)) {
          const problem = check(placeholder);
          if (problem) throw new ConfigError(`${printPlaceholder(placeholder)}: ${problem}`);
        }
        templates.set(target, [...(templates.get(target) ?? []), template]);
      }
    } catch (error) {
      if (!(error instanceof ConfigError)) throw error;
      const directive = `@cacheTag(format: ${JSON.stringify(format)})`;
      report(`subgraph "${subgraph.name}": ${coordinate}: ${directive}: ${error.message}`);
    }
  }
  return templates;
}

/**
 * Lists the formats by coordinate. Composition namespaces the directive's name, whatever name the
 * subgraph imported it under.
 */
function declaredFormats(supergraph: Supergraph, subgraph: string): [string, unknown][] {
  const { schema } = supergraph;
  const [, join] = validateSupergraph(schema);
  const graph = supergraph.subgraphNameToGraphEnumValue().get(subgraph);
  // Versions of the join specification before 0.4 have no such directive.
  const definition = join.directiveDirective(schema) as
    ReturnType<typeof join.directiveDirective> | undefined;
  return [...(definition?.applications() ?? [])].flatMap((application): [string, unknown][] => {
    const { name, graphs, args } = application.arguments();
    if (!/^(\w+__)?cacheTag$/.test(name) || !graphs.some((each) => each === graph)) return [];
    const { parent } = application;
    return [['coordinate' in parent ? String(parent.coordinate) : 'schema', args?.format]];
  });
}

/** The field or types that a format at `coordinate` applies to, each with its check. */
function targetsOf(coordinate: string, subgraph: Subject): [string, PlaceholderCheck][] {
  const { schema, keys } = subgraph;
  const [typeName = '', fieldName] = coordinate.split('.');
  const type = schema.getType(typeName);
  if (fieldName !== undefined) {
    if (!isObjectType(type) || type !== schema.getQueryType()) throw new ConfigError(LOCATIONS);
    const field = type.getFields()[fieldName];
    // A field that another subgraph has taken over with @override is never fetched from this one.
    return field ? [[coordinate, (placeholder) => rootProblem(field, placeholder)]] : [];
  }
  const objects = isInterfaceType(type) ? schema.getPossibleTypes(type) : [];
  const entities = [type, ...objects].filter(
    (each): each is GraphQLNamedType => each !== undefined && keys.has(each.name),
  );
  if (entities.length === 0) throw new ConfigError(LOCATIONS);
  return entities.map((entity) => [
    entity.name,
    (placeholder) => entityProblem(entity, keys.get(entity.name) ?? [], placeholder),
  ]);
}

function rootProblem(
  field: GraphQLField<unknown, unknown>,
  { variable, path }: Placeholder,
): string | undefined {
  return variable === 'args' ? argumentProblem(field, path) : 'a root field has $args, not $key';
}

function entityProblem(
  type: GraphQLNamedType,
  keys: readonly FieldSet[],
  { variable, path }: Placeholder,
): string | undefined {
  if (variable !== 'key') return 'a type has $key, not $args';
  const problem = leafProblem(type, path);
  if (problem !== undefined || keys.every((key) => selects(key, path))) return problem;
  return `${path.join('.')} is not in every @key of ${type.name}`;
}

function selects(fields: FieldSet, [name, ...rest]: readonly string[]): boolean {
  if (name === undefined) return true;
  return fields.some((field) => field.name === name && selects(field.fields ?? [], rest));
}
