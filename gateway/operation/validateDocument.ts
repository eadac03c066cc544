import {
  type ASTNode,
  type ASTVisitor,
  type DocumentNode,
  GraphQLError,
  type GraphQLFormattedError,
  type GraphQLSchema,
  MaxIntrospectionDepthRule,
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
import { deferRule } from './deferRule.js';
import { fieldsCanMergeRule } from './fieldsCanMergeRule.js';
import { formatRefusal } from './formatRefusal.js';
import { deferDirective } from './ownDirectives.js';
import { singleRootFieldRule } from './singleRootFieldRule.js';

const CODE = 'GRAPHQL_VALIDATION_FAILED';
const MAX_ERRORS = 20;
const MAX_LOCATIONS = 10;
/** The whole message of graphql-js when operations share more fragments than it will check. */
const ABORTED = 'Validation aborted.';
const ABORTED_BECAUSE =
  'The operations of the document spread too many fragments to be validated: send only the one to run.';

/**
 * `OverlappingFieldsCanBeMergedRule` compares fields in pairs, and gives up on a valid document
 * that repeats a field often, so `fieldsCanMergeRule` replaces it. `singleRootFieldRule` replaces
 * the rule for subscriptions, and the executor limits introspection itself.
 */
const OMITTED_RULES: readonly ValidationRule[] = [
  OverlappingFieldsCanBeMergedRule,
  MaxIntrospectionDepthRule,
  SingleFieldSubscriptionsRule,
];
const RULES = [
  supportedFeaturesRule,
  ...specifiedRules.filter((rule) => !OMITTED_RULES.includes(rule)),
  fieldsCanMergeRule,
  singleRootFieldRule,
  deferRule,
];
const RULES_WITHOUT_INTROSPECTION = [noIntrospectionRule, ...RULES];

export interface ValidationOptions {
  readonly introspection: boolean;
  /** True if a client is to learn nothing of the schema from what is wrong with its operation. */
  readonly redactsErrors?: boolean;
}

/** @throws RequestError */
export function validateDocument(
  schema: GraphQLSchema,
  query: string,
  document: DocumentNode,
  { introspection, redactsErrors }: ValidationOptions,
): void {
  const rules = introspection ? RULES : RULES_WITHOUT_INTROSPECTION;
  const check = (checked: DocumentNode): readonly GraphQLError[] =>
    validate(schema, checked, rules, { maxErrors: MAX_ERRORS });
  try {
    if (check(document).length === 0) return;
    const errors = check(parseWithLocations(query));
    // An error with a code comes from Larder's own rules and is the cause, so only it is reported.
    const refusal = errors.find(({ extensions }) => extensions.code !== undefined);
    if (redactsErrors && (refusal?.extensions.code ?? CODE) === CODE)
      throw RequestError.of('graphql', 'UNKNOWN_ERROR', 'invalid query');
    const formatted = (refusal ? [refusal] : errors).map((error) => format(error, introspection));
    throw new RequestError('graphql', formatted);
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
    throw RequestError.of('graphql', CODE, 'The fragments nest too deeply to be validated.');
  }
}

/**
 * A GraphQLError scans the source once for each of its nodes, which takes quadratic time on a
 * padded document. The tokens already hold their lines and columns, so the source text is cleared.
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
  if (error.message === ABORTED) return formatRefusal(CODE, ABORTED_BECAUSE);
  // Suggestions would reveal the schema's names although introspection is off.
  const suggestion = suggestsNames ? -1 : error.message.lastIndexOf(' Did you mean ');
  const message = suggestion === -1 ? error.message : error.message.slice(0, suggestion);
  const { code } = error.extensions;
  return formatRefusal(typeof code === 'string' ? code : CODE, message, locations);
}

function supportedFeaturesRule(context: ValidationContext): ASTVisitor {
  const schema = context.getSchema();
  const refuse = (node: ASTNode, code: string, message: string): void =>
    context.reportError(new GraphQLError(message, { nodes: node, extensions: { code } }));
  return {
    OperationDefinition(node) {
      if (schema.getRootType(node.operation)) return;
      refuse(node, CODE, `The schema has no ${node.operation}s.`);
    },
    Directive(node) {
      const name = node.name.value;
      if (name === 'live' && !schema.getDirective(name)) {
        const message = 'Live queries are off: @live needs response_cache.live_queries.enabled.';
        refuse(node, 'LIVE_QUERIES_DISABLED', message);
      }
      if (name === 'defer' && schema.getDirective(name) !== deferDirective) {
        const message =
          '@defer is turned off by supergraph.defer_support: remove it to get the whole response at once.';
        refuse(node, 'DEFER_NOT_SUPPORTED', message);
      }
      if (name === 'stream') {
        const message = 'Larder does not support @stream: remove it to get the whole list at once.';
        refuse(node, 'DEFER_NOT_SUPPORTED', message);
      }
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
