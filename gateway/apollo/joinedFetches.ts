import type { FetchNode, PlanNode, QueryPlan } from '@apollo/query-planner';
import { type GraphQLSchema, isObjectType, Kind, parse, type SelectionSetNode } from 'graphql';

/** A fetch that supplies a list or an object, and the one type of parent that it does so for, if any. */
interface Supplier {
  readonly fetch: FetchNode;
  readonly parentType: string | undefined;
}

/** The gateway keeps a plan for as long as its operation repeats. */
const known = new WeakMap<object, ReadonlySet<string>>();

export function nameOfFetch(subgraph: string, query: string): string {
  return `${subgraph} ${query}`;
}

/** Names the fetches of a plan that supply a list or an object which another fetch supplies too. */
export function joinedFetches(plan: QueryPlan, schema: GraphQLSchema): ReadonlySet<string> {
  let names = known.get(plan);
  if (!names) {
    const byPath = new Map<string, Supplier[]>();
    for (const [fetch, path] of fetchesIn(
      plan.node?.kind === 'Subscription' ? undefined : plan.node,
    )) {
      for (const [below, parentType] of objectPathsOf(fetch, schema)) {
        byPath.set(path + below, [...(byPath.get(path + below) ?? []), { fetch, parentType }]);
      }
    }
    const joined = [...byPath.values()].flatMap((all) =>
      all.filter((a) => all.some((b) => meet(a, b))),
    );
    names = new Set(joined.map(({ fetch }) => nameOfFetch(fetch.serviceName, fetch.operation)));
    known.set(plan, names);
  }
  return names;
}

function meet(a: Supplier, b: Supplier): boolean {
  return a.fetch !== b.fetch && (!a.parentType || !b.parentType || a.parentType === b.parentType);
}

function fetchesIn(node: PlanNode | undefined, path = ''): [FetchNode, string][] {
  switch (node?.kind) {
    case 'Fetch':
      return [[node, path]];
    case 'Flatten': {
      const names = node.path.filter((step) => step !== '@');
      return fetchesIn(node.node, names.map((name) => `.${name}`).join(''));
    }
    case 'Sequence':
    case 'Parallel':
      return node.nodes.flatMap((child) => fetchesIn(child, path));
    case 'Condition':
      return [node.ifClause, node.elseClause].flatMap((child) => fetchesIn(child, path));
    default:
      return [];
  }
}

function objectPathsOf(fetch: FetchNode, schema: GraphQLSchema): [string, string | undefined][] {
  const { definitions } = parse(fetch.operation, { noLocation: true });
  const fragments = definitions.filter((node) => node.kind === Kind.FRAGMENT_DEFINITION);
  const paths: [string, string | undefined][] = [];
  const walk = ({ selections }: SelectionSetNode, path: string, parentType?: string): void => {
    for (const node of selections) {
      if (node.kind !== Kind.FIELD) {
        const body =
          node.kind === Kind.INLINE_FRAGMENT
            ? node
            : fragments.find(({ name }) => name.value === node.name.value);
        const condition = schema.getType(body?.typeCondition?.name.value ?? '');
        if (body)
          walk(body.selectionSet, path, isObjectType(condition) ? condition.name : parentType);
      } else if (node.selectionSet && node.name.value === '_entities') {
        walk(node.selectionSet, path);
      } else if (node.selectionSet) {
        const below = `${path}.${(node.alias ?? node.name).value}`;
        paths.push([below, parentType]);
        walk(node.selectionSet, below);
      }
    }
  };
  for (const node of definitions)
    if (node.kind === Kind.OPERATION_DEFINITION) walk(node.selectionSet, '');
  return paths;
}
