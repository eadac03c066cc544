import {
  parseContext,
  type Subgraph,
  type Supergraph as FederatedSupergraph,
} from '@apollo/federation-internals';
import { parse } from 'graphql';
import { ConfigError } from '../config/ConfigError.js';
import { DefaultLiterals } from './DefaultLiterals.js';
import { describeSchemaError } from './describeSchemaError.js';
import { readFederatedSupergraph } from './federation.js';
import { hashSubgraph } from './hashSubgraph.js';
import { parseFieldSet } from './parseFieldSet.js';
import { readTagFormats } from './readTagFormats.js';
import type { FieldSet, SubgraphSchema, Supergraph } from './Supergraph.js';
import { withoutNewerListSizes } from './withoutNewerListSizes.js';

/** `file` is where the SDL was read from, for messages. @throws ConfigError */
export function buildSupergraph(sdl: string, file?: string): Supergraph {
  try {
    const document = withoutNewerListSizes(parse(sdl));
    const defaults = new DefaultLiterals([document]);
    const federated = readFederatedSupergraph(defaults.readable(document));
    const problems: string[] = [];
    const subgraphs = federated
      .subgraphs()
      .values()
      .map((subgraph) =>
        readSubgraph(federated, subgraph, defaults, (problem) => problems.push(problem)),
      );
    if (problems.length > 0) throw new ConfigError(problems);
    return {
      sdl,
      apiSchema: defaults.restoreIn(federated.apiSchema().toGraphQLJSSchema()),
      schema: defaults.restoreIn(federated.schema.toGraphQLJSSchema()),
      subgraphs: new Map(subgraphs.map((subgraph) => [subgraph.name, subgraph])),
    };
  } catch (error) {
    throw new ConfigError(describeSchemaError(error, file));
  }
}

function readSubgraph(
  federated: FederatedSupergraph,
  subgraph: Subgraph,
  defaults: DefaultLiterals,
  report: (problem: string) => void,
): SubgraphSchema {
  const { name, url } = subgraph;
  const metadata = subgraph.metadata();
  const keys = new Map<string, FieldSet[]>();
  const requires = new Map<string, string>();
  const contextSelections: FieldSet[] = [];
  for (const type of [...subgraph.schema.objectTypes(), ...subgraph.schema.interfaceTypes()]) {
    const declared = type
      .appliedDirectivesOf(metadata.keyDirective())
      .map((key) => parseFieldSet(String(key.arguments().fields)));
    if (declared.length > 0) keys.set(type.name, declared);
    for (const field of type.fields()) {
      const [directive] = field.appliedDirectivesOf(metadata.requiresDirective());
      if (directive) requires.set(field.coordinate, String(directive.arguments().fields));
      for (const argument of field.arguments()) {
        const [from] = argument.appliedDirectivesOf(metadata.fromContextDirective().name);
        const selection = from && parseContext(String(from.arguments().field)).selection;
        if (selection) contextSelections.push(parseFieldSet(selection));
      }
    }
  }
  const schema = subgraph.schema.toGraphQLJSSchema();
  const tagFormats = readTagFormats(federated, { name, schema, keys }, report);
  // Stored cache keys contain this hash, so it is computed before the defaults are restored. A
  // cache key already has the exact default values among its arguments.
  const hash = hashSubgraph({ name, schema, keys, tagFormats }, requires);
  return {
    name,
    url,
    schema: defaults.restoreIn(schema),
    hash,
    keys,
    requires: new Map([...requires].map(([field, fields]) => [field, parseFieldSet(fields)])),
    contextSelections,
    tagFormats,
  };
}
