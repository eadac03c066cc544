import { isDeepStrictEqual } from 'node:util';
import {
  buildSchema,
  type DocumentNode,
  type FragmentSpreadNode,
  type InlineFragmentNode,
  valueFromASTUntyped,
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
import type { MergedResponse } from '../streams/deferredParts.js';
import type { RandomOperation } from './randomOperations.js';
import { resolveInOracle } from './shop.js';

/* eslint-disable @typescript-eslint/no-explicit-any -- tests reach freely into JSON */

/** Plain graphql-js on the shop as one schema. */
export function oracleFor(apiSchema: GraphQLSchema) {
  const sdl = printSchema(apiSchema);
  // graphql-js 16 ignores a directive that it is only told of, so it gives the undeferred answer.
  const schema = buildSchema(
    `${sdl} directive @defer(if: Boolean! = true, label: String) on FRAGMENT_SPREAD | INLINE_FRAGMENT`,
  );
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
    { query, variables, isStaff }: RandomOperation,
  ) {
    const common = {
      variableValues: variables,
      fieldResolver: resolveInOracle,
      contextValue: { isStaff },
    };
    const expected = graphqlSync({ schema, source: query, ...common });
    const all = execute({ schema: nullable, document: parse(query), ...common }) as typeof expected;
    const context = `${query}\n${JSON.stringify(variables)}\n${JSON.stringify(response.errors)}`;
    // As text, since the order of fields counts.
    expect(JSON.stringify(response.data), context).toBe(JSON.stringify(expected.data));
    expect(nulledBy(response), context).toEqual(nulledBy(expected));
    expect(pathsOf(all), context).toEqual(expect.arrayContaining(failuresIn(response)));
    expect(new Set(pathsOf(response)).size, context).toBe(pathsOf(response).length);
    return expected;
  }

  /**
   * A null stops at a deferred fragment, which fails, unless its subgraph has nulled the parent already.
   * So the parts must merge into exactly the undeferred answer only where no null has spread.
   */
  function expectSameInParts(
    response: MergedResponse,
    { query, variables, isStaff }: RandomOperation,
  ) {
    const common = {
      variableValues: variables,
      fieldResolver: resolveInOracle,
      contextValue: { isStaff },
    };
    const document = parse(query);
    const run = (on: GraphQLSchema, operation: DocumentNode) =>
      JSON.parse(JSON.stringify(execute({ schema: on, document: operation, ...common })));
    const [expected, all] = [run(schema, document), run(nullable, document)];
    const context = `${query}\n${JSON.stringify(variables)}\n${JSON.stringify(response.parts)}`;
    expect(pathsOf(all), context).toEqual(expect.arrayContaining(failuresIn(response)));
    if (isDeepStrictEqual(expected.data, all.data)) {
      expect(response.data, context).toEqual(expected.data);
      expect(pathsOf(response).sort(), context).toEqual(pathsOf(expected).sort());
      const initial = run(schema, withoutDeferred(document, variables));
      expect(response.parts[0].data, context).toEqual(initial.data);
      return;
    }

    const isWithin = (inner: string, outer: string) =>
      outer === '' || `${inner}.`.startsWith(`${outer}.`);
    const failed = response.failedPaths.map((path) => path.join('.'));
    const compare = (value: any, whole: any, undeferred: any, path: string[]): void => {
      const at = path.join('.');
      const message = `At ${at} of ${context}`;
      if (value === undefined) {
        expect(
          failed.some((fragment) => isWithin(at, fragment)),
          message,
        ).toBe(true);
      } else if (value === null && whole !== null) {
        expect(undeferred ?? null, message).toBeNull();
        expect(
          pathsOf(response).some((error) => isWithin(error, at)),
          message,
        ).toBe(true);
      } else if (typeof whole !== 'object' || whole === null) {
        expect(value, message).toBe(whole);
      } else {
        expect(Object.keys(whole), message).toEqual(expect.arrayContaining(Object.keys(value)));
        for (const key of Object.keys(whole))
          compare(
            Object.hasOwn(value, key) ? value[key] : undefined,
            whole[key],
            undeferred?.[key],
            [...path, key],
          );
      }
    };
    compare(response.data, all.data, expected.data, []);
  }

  function agrees(...compared: Parameters<typeof expectSame>): boolean {
    try {
      return Boolean(expectSame(...compared));
    } catch {
      return false;
    }
  }

  return { schema, expectSame, expectSameInParts, agrees };
}

function withoutDeferred(document: DocumentNode, variables: RandomOperation['variables']) {
  const dropIfDeferred = ({ directives }: FragmentSpreadNode | InlineFragmentNode) => {
    const defer = directives?.find(({ name }) => name.value === 'defer');
    const condition = defer?.arguments?.find(({ name }) => name.value === 'if');
    return defer && (!condition || valueFromASTUntyped(condition.value, variables))
      ? null
      : undefined;
  };
  return visit(document, { FragmentSpread: dropIfDeferred, InlineFragment: dropIfDeferred });
}

function pathsOf({ errors = [] }: { errors?: readonly any[] }): string[] {
  return errors.map(({ path = [] }) => path.join('.'));
}

/** A failing non-null field takes its subgraph's whole entity with it, and so a context value too. */
function failuresIn({ errors = [] }: { errors?: readonly any[] }): string[] {
  return pathsOf({
    errors: errors.filter(({ extensions }) => extensions?.code !== 'REQUIRED_FIELD_FAILED'),
  });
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
