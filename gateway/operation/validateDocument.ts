import {
  type ASTVisitor,
  type DocumentNode,
  GraphQLError,
  type GraphQLFormattedError,
  type GraphQLSchema,
  Kind,
  MaxIntrospectionDepthRule,
  OperationTypeNode,
  OverlappingFieldsCanBeMergedRule,
  parse,
  SingleFieldSubscriptionsRule,
  Source,
  specifiedRules,
  validate,
  type ValidationContext,
  type ValidationRule,
} from 'graphql';
import { RequestError } from '../request/RequestError.js';
import { fieldsCanMergeRule } from './fieldsCanMergeRule.js';
import { formatRefusal } from './formatRefusal.js';

const CODE = 'GRAPHQL_VALIDATION_FAILED';
const MAX_ERRORS = 20;
const MAX_LOCATIONS = 10;
/** Several rules go through all fragments once for each operation. */
const MAX_OPERATIONS_TIMES_TOKENS = 3_000_000;

/**
 * The first two take quadratic and exponential time: `fieldsCanMergeRule` and the executor's own
 * bound on introspection stand in for them. No subscription is ever run.
 */
const LEFT_OUT: readonly ValidationRule[] = [
  OverlappingFieldsCanBeMergedRule,
  MaxIntrospectionDepthRule,
  SingleFieldSubscriptionsRule,
];
const RULES = [
  supportedFeaturesRule,
  ...specifiedRules.filter((rule) => !LEFT_OUT.includes(rule)),
  fieldsCanMergeRule,
];
const RULES_WITHOUT_INTROSPECTION = [noIntrospectionRule, ...RULES];

/** @throws RequestError */
export function validateDocument(
  schema: GraphQLSchema,
  query: string,
  document: DocumentNode,
  { introspection }: { readonly introspection: boolean },
): void {
  const operations = document.definitions.filter(({ kind }) => kind === Kind.OPERATION_DEFINITION);
  if (operations.length * (document.tokenCount ?? 0) > MAX_OPERATIONS_TIMES_TOKENS) {
    const message = `A document of this size cannot hold ${operations.length} operations: send only the one to run.`;
    throw RequestError.of('graphql', CODE, message);
  }
  const rules = introspection ? RULES : RULES_WITHOUT_INTROSPECTION;
  const check = (checked: DocumentNode): readonly GraphQLError[] =>
    validate(schema, checked, rules, { maxErrors: MAX_ERRORS });
  try {
    if (check(document).length === 0) return;
    const errors = check(parseWithLocations(query));
    // What Larder refuses by name is the cause; the specification's rules only echo it.
    const refusal = errors.find(({ extensions }) => extensions.code !== undefined);
    const formatted = (refusal ? [refusal] : errors).map((error) => format(error, introspection));
    throw new RequestError('graphql', formatted);
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
    throw RequestError.of('graphql', CODE, 'The fragments nest too deeply to be validated.');
  }
}

/**
 * A GraphQLError scans the source once for each of its nodes, which padding makes quadratic. The
 * tokens know their own lines, so the text is taken away.
 */
function parseWithLocations(query: string): DocumentNode {
  const source = new Source(query);
  const document = parse(source);
  source.body = '';
  return document;
}

function format(error: GraphQLError, suggestsNames: boolean): GraphQLFormattedError {
  const locations = (error.nodes ?? [])
    .slice(0, MAX_LOCATIONS)
    .flatMap(({ loc }) =>
      loc ? { line: loc.startToken.line, column: loc.startToken.column } : [],
    );
  // Suggestions would spell out a schema whose introspection is off.
  const suggestion = suggestsNames ? -1 : error.message.lastIndexOf(' Did you mean ');
  const message = suggestion === -1 ? error.message : error.message.slice(0, suggestion);
  const { code } = error.extensions;
  return formatRefusal(typeof code === 'string' ? code : CODE, message, locations);
}

function supportedFeaturesRule(context: ValidationContext): ASTVisitor {
  return {
    OperationDefinition(node) {
      if (node.operation !== OperationTypeNode.MUTATION) return;
      if (context.getSchema().getMutationType()) return;
      const options = { nodes: node, extensions: { code: CODE } };
      context.reportError(new GraphQLError('The schema has no mutations.', options));
    },
    Directive(node) {
      const name = node.name.value;
      if (name !== 'defer' && name !== 'stream') return;
      const message = `Larder does not support @${name}: remove it to get the whole response at once.`;
      const extensions = { code: 'DEFER_NOT_SUPPORTED' };
      context.reportError(new GraphQLError(message, { nodes: node, extensions }));
    },
  };
}

function noIntrospectionRule(context: ValidationContext): ASTVisitor {
  return {
    Field(node) {
      if (node.name.value !== '__schema' && node.name.value !== '__type') return;
      const options = { nodes: node, extensions: { code: 'INTROSPECTION_DISABLED' } };
      context.reportError(new GraphQLError('introspection has been disabled', options));
    },
  };
}
