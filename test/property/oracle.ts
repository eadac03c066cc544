import {
  buildSchema,
  graphqlSync,
  type GraphQLSchema,
  Kind,
  parse,
  print,
  printSchema,
  visit,
  execute,
} from 'graphql';
import { expect } from 'vitest';
import type { RandomOperation } from './randomOperations.js';
import { resolveInOracle } from './shop.js';

/* eslint-disable @typescript-eslint/no-explicit-any -- tests reach freely into JSON */

/** Plain graphql-js on the shop as one schema. */
export function oracleFor(apiSchema: GraphQLSchema) {
  const sdl = printSchema(apiSchema);
  const schema = buildSchema(sdl);
  // With nothing to cut execution short, this one finds every field that fails.
  const nullable = buildSchema(
    print(
      visit(parse(sdl), {
        InputValueDefinition: () => false,
        [Kind.NON_NULL_TYPE]: { leave: (node) => node.type },
      }),
    ),
  );

  /**
   * Where an error nulls a parent, the specification leaves open which other errors under it are
   * listed. So each error must be a real failure, and together they must explain the same nulls.
   */
  function expectSame(
    response: { data?: any; errors?: any },
    { query, variables }: RandomOperation,
  ) {
    const common = { variableValues: variables, fieldResolver: resolveInOracle };
    const expected = graphqlSync({ schema, source: query, ...common });
    const all = execute({ schema: nullable, document: parse(query), ...common }) as typeof expected;
    const context = `${query}\n${JSON.stringify(variables)}\n${JSON.stringify(response.errors)}`;
    // As text, since the order of fields counts.
    expect(JSON.stringify(response.data), context).toBe(JSON.stringify(expected.data));
    expect(nulledBy(response), context).toEqual(nulledBy(expected));
    expect(pathsOf(all), context).toEqual(expect.arrayContaining(pathsOf(response)));
    expect(new Set(pathsOf(response)).size, context).toBe(pathsOf(response).length);
    return expected;
  }

  function agrees(...compared: Parameters<typeof expectSame>): boolean {
    try {
      return Boolean(expectSame(...compared));
    } catch {
      return false;
    }
  }

  return { schema, expectSame, agrees };
}

function pathsOf({ errors = [] }: { errors?: readonly any[] }): string[] {
  return errors.map(({ path = [] }) => path.join('.'));
}

function nulledBy({ data, errors = [] }: { data?: any; errors?: readonly any[] }): string[] {
  const positions = errors.map(({ path = [] }) => {
    let length = 0;
    for (let value = data; value !== null && length < path.length; length++) {
      value = value?.[path[length]];
    }
    return path.slice(0, length).join('.');
  });
  return [...new Set<string>(positions)].sort();
}
