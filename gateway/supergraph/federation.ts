// The planner's worker loads this module, so it imports nothing that planning does not need.
import {
  buildSchemaFromAST,
  DEFAULT_SUPPORTED_SUPERGRAPH_FEATURES,
  Supergraph,
  type Schema,
} from '@apollo/federation-internals';
import type { DocumentNode } from 'graphql';
import { ConfigError } from '../config/ConfigError.js';

const SPECS = 'https://specs.apollo.dev';

const SUPPORTED = new Set([
  ...DEFAULT_SUPPORTED_SUPERGRAPH_FEATURES,
  `${SPECS}/cacheTag/v0.1`,
  `${SPECS}/context/v0.1`,
  `${SPECS}/authenticated/v0.1`,
  `${SPECS}/requiresScopes/v0.1`,
  `${SPECS}/policy/v0.1`,
]);

/** Unsupported features and the names that users know. Even a link with no purpose is refused. */
const REFUSED = new Map([
  [`${SPECS}/connect`, 'connectors (@connect and @source)'],
  [`${SPECS}/source`, 'connectors (@sourceAPI)'],
]);

/** Builds Apollo's model of a supergraph. @throws ConfigError for an unsupported feature. */
export function readFederatedSupergraph(document: DocumentNode): Supergraph {
  const schema = buildSchemaFromAST(document, { validate: false });
  if (!schema.coreFeatures?.getByIdentity(`${SPECS}/join`)) {
    throw new ConfigError(
      'this is not a composed supergraph: it does not link the join specification. ' +
        'List subgraph schemas in a supergraph.yaml and pass that instead.',
    );
  }
  const unsupported = unsupportedLinks(schema);
  if (unsupported.length > 0) {
    throw new ConfigError(
      unsupported.map((name) => {
        const advice = name.startsWith('connectors') ? '. Serve REST APIs as "actions".' : '';
        return `the supergraph uses ${name}, which Larder does not support${advice}`;
      }),
    );
  }
  return new Supergraph(schema, SUPPORTED);
}

function unsupportedLinks(schema: Schema): string[] {
  return [...(schema.coreFeatures?.allFeatures() ?? [])].flatMap(({ url, purpose }) => {
    const name = REFUSED.get(url.identity);
    if (name !== undefined) return [name];
    const isSupported = purpose === undefined || SUPPORTED.has(url.base.toString());
    return isSupported ? [] : [`${url.toString()} for ${purpose}`];
  });
}
