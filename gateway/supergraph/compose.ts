import { composeServices, type CompositionResult } from '@apollo/composition';
import { parse, Source, type DocumentNode } from 'graphql';
import { ConfigError } from '../config/ConfigError.js';
import { DefaultLiterals } from './DefaultLiterals.js';
import { describeSchemaError } from './describeSchemaError.js';
import { addInterfaceTags, liftInterfaceTags, type InterfaceTag } from './interfaceTags.js';
import {
  hasSubscriptionValues,
  subscriptionFieldsOf,
  withoutSubscriptions,
} from './optionalSubscriptions.js';
import { withoutNewerListSizes } from './withoutNewerListSizes.js';

export interface SubgraphSource {
  readonly name: string;
  readonly url: string;
  readonly sdl: string;
  /** The file that `sdl` was read from, for messages. */
  readonly path?: string | undefined;
  /** True if its subscription fields are left out wherever they would not compose. */
  readonly hasOptionalSubscriptions?: boolean | undefined;
}

type ParsedSubgraph = SubgraphSource & { readonly document: DocumentNode };

/** Composes the supergraph's SDL, upgrading Federation 1 subgraphs. @throws ConfigError */
export function compose(subgraphs: readonly SubgraphSource[]): string {
  const parsed = subgraphs.map(parseSubgraph);
  const optional = parsed.filter((subgraph) => subgraph.hasOptionalSubscriptions);
  if (optional.length === 0) return composeParsed(parsed);

  const fieldsOf = (some: ParsedSubgraph[]): string[] =>
    some.flatMap(({ document }) => subscriptionFieldsOf(document));
  const without = (names: string[]): ParsedSubgraph[] =>
    parsed.map((subgraph) =>
      optional.includes(subgraph)
        ? { ...subgraph, document: withoutSubscriptions(subgraph.document, names) }
        : subgraph,
    );
  const others = parsed.filter((subgraph) => !optional.includes(subgraph));
  if (!others.some(({ document }) => hasSubscriptionValues(document))) {
    try {
      return composeParsed(without(fieldsOf(others)));
    } catch {
      // If the optional fields are not the cause, the next attempt reports what is.
    }
  }
  return composeParsed(without(fieldsOf(optional)));
}

function parseSubgraph(subgraph: SubgraphSource): ParsedSubgraph {
  const { name, sdl, path } = subgraph;
  try {
    const document = parse(new Source(sdl, path ?? `subgraph "${name}"`));
    return { ...subgraph, document: withoutNewerListSizes(document) };
  } catch (error) {
    throw compositionError([error]);
  }
}

function composeParsed(subgraphs: readonly ParsedSubgraph[]): string {
  const interfaceTags: InterfaceTag[] = [];
  let result: CompositionResult;
  let defaults: DefaultLiterals;
  try {
    const services = subgraphs.map(({ name, url, document }) => {
      const { typeDefs, tags } = liftInterfaceTags(name, document);
      interfaceTags.push(...tags);
      return { name, url, typeDefs };
    });
    defaults = new DefaultLiterals(services.map(({ typeDefs }) => typeDefs));
    result = composeServices(
      services.map((service) => ({ ...service, typeDefs: defaults.readable(service.typeDefs) })),
    );
  } catch (error) {
    throw compositionError([error]);
  }
  if (result.errors) throw compositionError(result.errors);
  return defaults.restoreInSdl(
    interfaceTags.length > 0
      ? addInterfaceTags(result.schema, interfaceTags)
      : result.supergraphSdl,
  );
}

function compositionError(errors: readonly unknown[]): ConfigError {
  const problems = errors.flatMap((error) => describeSchemaError(error));
  return new ConfigError(['The subgraphs do not compose:', ...new Set(problems)]);
}
