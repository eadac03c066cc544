import { composeServices, type CompositionResult } from '@apollo/composition';
import { parse, Source } from 'graphql';
import { ConfigError } from '../config/ConfigError.js';
import { DefaultLiterals } from './DefaultLiterals.js';
import { describeSchemaError } from './describeSchemaError.js';
import { addInterfaceTags, liftInterfaceTags, type InterfaceTag } from './interfaceTags.js';

export interface SubgraphSource {
  readonly name: string;
  readonly url: string;
  readonly sdl: string;
  /** The file that `sdl` was read from, for messages. */
  readonly path?: string | undefined;
}

/** Composes the supergraph's SDL, upgrading Federation 1 subgraphs. @throws ConfigError */
export function compose(subgraphs: readonly SubgraphSource[]): string {
  const interfaceTags: InterfaceTag[] = [];
  let result: CompositionResult;
  let defaults: DefaultLiterals;
  try {
    const services = subgraphs.map(({ name, url, sdl, path }) => {
      const document = parse(new Source(sdl, path ?? `subgraph "${name}"`));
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
