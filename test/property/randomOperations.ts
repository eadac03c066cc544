import fc from 'fast-check';
import {
  doTypesOverlap,
  getNamedType,
  type GraphQLCompositeType,
  type GraphQLField,
  type GraphQLSchema,
  isCompositeType,
  isObjectType,
  isUnionType,
  parse,
  validate,
} from 'graphql';

export interface RandomOperation {
  query: string;
  variables: Record<string, unknown>;
  /** If false, the caller is denied the fields that have a `@policy`. */
  isStaff?: boolean;
}

/** Names that the planner adds, names that the gateway makes up, and names that objects inherit. */
const ALIASES = ['id', 'weight', 'price', 'brand', 'name_1', 'a', 'b', 'constructor'];

/** By the type of an argument: a literal, and the same value as a variable. */
const VALUES: Record<string, [string, unknown][]> = {
  ID: [
    ['1', 1],
    ['"2"', '2'],
    ['3', '3'],
    ['4', 4],
    ['0', 0],
  ],
  Int: [
    ['0', 0],
    ['1', 1],
    ['2', 2],
    ['null', null],
  ],
  String: [
    ['"EUR"', 'EUR'],
    ['"USD"', 'USD'],
  ],
  Json: [
    ['{ a: [1.5, "x"] }', { a: [1.5, 'x'] }],
    ['"text"', 'text'],
    ['7', 7],
  ],
  Filter: [
    ['{ ids: [4, 0, 1] }', { ids: [4, 0, 1] }],
    ['{ reversed: true, ids: ["2", 3] }', { ids: [2, 3], reversed: true }],
    ['{ ids: 1 }', { ids: 1 }],
  ],
};

/** One selection in `odds` has a `@skip` or an `@include`, mostly on one of these variables. */
const FEW_CONDITIONS = { odds: 6, names: ['p', 'q', 'r'] };

/** Valid operations with aliases, fragments, variables and conditions. One seed gives one list. */
export function randomOperations(
  schema: GraphQLSchema,
  seed: number,
  count: number,
  conditions = FEW_CONDITIONS,
  { defers = false } = {},
) {
  const operations: RandomOperation[] = [];
  const [numbers] = fc.sample(fc.noBias(fc.infiniteStream(fc.nat())), { seed, numRuns: 1 });
  while (operations.length < count) {
    const operation = writeOperation(
      schema,
      conditions,
      defers,
      (limit) => numbers!.next().value % limit,
    );
    if (defers && !operation.query.includes('@defer')) continue;
    if (validate(schema, parse(operation.query)).length === 0) operations.push(operation);
  }
  return operations;
}

function writeOperation(
  schema: GraphQLSchema,
  conditions: typeof FEW_CONDITIONS,
  defers: boolean,
  below: (limit: number) => number,
): RandomOperation {
  const oneIn = (odds: number) => below(odds) === 0;
  const pick = <Item>(items: readonly Item[]) => items[below(items.length)]!;
  const declared = new Map<string, string>();
  const variables: Record<string, unknown> = {};
  const fragments: { name: string; type: GraphQLCompositeType; text: string }[] = [];
  const composites = Object.values(schema.getTypeMap())
    .filter(isCompositeType)
    .filter(({ name }) => !name.startsWith('__'));

  function condition(): string {
    if (!oneIn(conditions.odds)) return '';
    const directive = pick(['skip', 'include']);
    if (oneIn(4)) return `@${directive}(if: ${oneIn(2)})`;
    const name = pick(conditions.names);
    declared.set(name, 'Boolean!');
    variables[name] ??= oneIn(2);
    return `@${directive}(if: $${name})`;
  }

  let labels = 0;
  /** The directives of a fragment on this type. */
  function directives(type: GraphQLCompositeType): string {
    if (!defers || type === schema.getMutationType() || oneIn(3)) return condition();
    const given = oneIn(2) ? [`label: "L${labels++}"`] : [];
    if (oneIn(8)) given.push(`if: ${oneIn(2)}`);
    else if (oneIn(6)) {
      const name = pick(conditions.names);
      declared.set(name, 'Boolean!');
      variables[name] ??= oneIn(2);
      given.push(`if: $${name}`);
    }
    return `${condition()} @defer${given.length > 0 ? `(${given.join(', ')})` : ''}`;
  }

  function argumentsOf({ args }: GraphQLField<unknown, unknown>): string {
    const given = args
      .filter(({ type }) => String(type).endsWith('!') || oneIn(2))
      .map(({ name, type }) => {
        const [literal, value] = pick(VALUES[getNamedType(type).name]!);
        if (!oneIn(3)) return `${name}: ${literal}`;
        const variable = declared.size === 0 ? 'representations' : `${name}_${declared.size}`;
        const hasDefault = oneIn(3);
        declared.set(variable, hasDefault ? `${type} = ${literal}` : String(type));
        if (!hasDefault) variables[variable] = value;
        return `${name}: $${variable}`;
      });
    return given.length > 0 ? `(${given.join(', ')})` : '';
  }

  function field(type: GraphQLCompositeType, depth: number): string {
    const all = isUnionType(type) ? [] : Object.values(type.getFields());
    const fields = all.filter((each) => depth > 0 || !isCompositeType(getNamedType(each.type)));
    const alias = oneIn(5) ? `${pick(ALIASES)}: ` : '';
    if (fields.length === 0 || oneIn(12)) return `${alias}__typename ${condition()}`;
    const chosen = pick(fields);
    const named = getNamedType(chosen.type);
    const head = `${alias}${chosen.name}${argumentsOf(chosen)} ${condition()}`;
    return isCompositeType(named) ? head + selections(named, depth - 1) : head;
  }

  function fragment(type: GraphQLCompositeType, depth: number): string {
    const fits = (other: GraphQLCompositeType) => doTypesOverlap(schema, type, other);
    const reusable = fragments.filter((each) => fits(each.type));
    if (reusable.length > 0 && oneIn(3)) return `...${pick(reusable).name} ${directives(type)}`;
    if (oneIn(6)) return `... ${directives(type)} ${selections(type, depth)}`;
    const on = pick(composites.filter(fits));
    const body = selections(on, depth);
    if (!oneIn(3)) return `... on ${on.name} ${directives(type)} ${body}`;
    const name = `F${fragments.length}`;
    fragments.push({ name, type: on, text: `fragment ${name} on ${on.name} ${body}` });
    return `...${name} ${directives(type)}`;
  }

  let budget = 45;
  function selections(type: GraphQLCompositeType, depth: number): string {
    const items = Array.from({ length: budget > 0 ? 1 + below(4) : 1 }, () => {
      const odds = isObjectType(type) ? (defers ? 3 : 7) : 2;
      if (--budget <= 0) return field(type, 0);
      return oneIn(odds) || isUnionType(type) ? fragment(type, depth) : field(type, depth);
    });
    return `{ ${items.join(' ')} }`;
  }

  const isMutation = oneIn(10);
  const body = selections(isMutation ? schema.getMutationType()! : schema.getQueryType()!, 4);
  const definitions = [...declared].map(([name, type]) => `$${name}: ${type}`).join(', ');
  const head = `${isMutation ? 'mutation' : 'query'}${definitions && `(${definitions})`}`;
  return { query: [`${head} ${body}`, ...fragments.map(({ text }) => text)].join('\n'), variables };
}
