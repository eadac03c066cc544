import {
  type ASTVisitor,
  type FieldNode,
  getNamedType,
  GraphQLError,
  type GraphQLNamedType,
  type GraphQLOutputType,
  isCompositeType,
  isLeafType,
  isListType,
  isNonNullType,
  isObjectType,
  Kind,
  type SelectionSetNode,
  type ValidationContext,
} from 'graphql';
import { fieldDefinition } from './fieldDefinition.js';
import { serializeArguments } from './serializeArguments.js';

interface Scope {
  readonly type: GraphQLNamedType | null | undefined;
  readonly selectionSet: SelectionSetNode;
}

interface Field {
  readonly node: FieldNode;
  readonly parent: GraphQLNamedType;
  readonly type: GraphQLOutputType;
}

/**
 * What is compared. All fields with one response name must agree in `type`. They must agree in
 * `call`, the field name and arguments, only if they can apply to the same object.
 */
type Aspect = 'type' | 'call';

const MAX_STEPS = 200_000;

/**
 * The specification's "Field Selection Merging". Agreement is transitive, so each field is compared
 * with the first of its group and not with every other, and each set of selections is checked once.
 */
export function fieldsCanMergeRule(context: ValidationContext): ASTVisitor {
  const checker = new MergeChecker(context);
  return {
    OperationDefinition({ operation, selectionSet }) {
      const scopes = [{ type: context.getSchema().getRootType(operation), selectionSet }];
      if (checker.check('call', scopes)) checker.check('type', scopes);
    },
  };
}

class MergeChecker {
  readonly #ids = new Map<SelectionSetNode, number>();
  readonly #checked = new Set<string>();
  readonly #calls = new Map<FieldNode, number>();
  readonly #argumentIds = new Map<string, number>();
  #steps = 0;

  constructor(private readonly context: ValidationContext) {}

  /** Reports the first conflict, and returns whether there was none. */
  check(aspect: Aspect, scopes: readonly Scope[]): boolean {
    if (scopes.length === 0) return true;
    const id = aspect + scopes.map(({ selectionSet }) => numberOf(this.#ids, selectionSet)).join();
    if (this.#checked.has(id)) return true;
    this.#checked.add(id);
    for (const [key, fields] of this.#collect(scopes)) {
      for (const group of aspect === 'type'
        ? [fields.filter(hasCheckedType)]
        : byCommonParent(fields)) {
        if (!this.#agree(aspect, key, group) || !this.check(aspect, scopesBelow(group)))
          return false;
      }
    }
    return true;
  }

  #collect(scopes: readonly Scope[]): Map<string, Field[]> {
    const schema = this.context.getSchema();
    const fields = new Map<string, Field[]>();
    const spread = new Set<string>();
    const queue = [...scopes];
    for (const { type: parent, selectionSet } of queue) {
      // Other rules report unknown types, fields and fragments.
      if (!isCompositeType(parent)) continue;
      this.#steps += selectionSet.selections.length;
      for (const node of selectionSet.selections) {
        if (node.kind === Kind.FIELD) {
          const type = fieldDefinition(parent, node.name.value)?.type;
          const key = (node.alias ?? node.name).value;
          if (type && !fields.get(key)?.push({ node, parent, type })) {
            fields.set(key, [{ node, parent, type }]);
          }
          continue;
        }
        const isSpread = node.kind === Kind.FRAGMENT_SPREAD;
        const fragment = isSpread ? this.context.getFragment(node.name.value) : node;
        if (!fragment || (isSpread && spread.has(node.name.value))) continue;
        if (isSpread) spread.add(node.name.value);
        const condition = fragment.typeCondition?.name.value;
        const type = condition === undefined ? parent : schema.getType(condition);
        queue.push({ type, selectionSet: fragment.selectionSet });
      }
    }
    return fields;
  }

  #agree(aspect: Aspect, key: string, [first, ...others]: readonly Field[]): boolean {
    this.#steps += others.length;
    if (this.#steps > MAX_STEPS) {
      const message = 'The document overlaps its fragments in too many ways to be validated.';
      this.context.reportError(new GraphQLError(message));
      return false;
    }
    for (const other of others) {
      const reason =
        first &&
        (aspect === 'type' ? typeConflict(first, other) : this.#callConflict(first, other));
      if (!reason) continue;
      const message = `Fields "${key}" conflict because ${reason}. Give them different aliases.`;
      this.context.reportError(new GraphQLError(message, { nodes: [first.node, other.node] }));
      return false;
    }
    return true;
  }

  #callConflict({ node: a }: Field, { node: b }: Field): string | undefined {
    if (a.name.value !== b.name.value) {
      return `"${a.name.value}" and "${b.name.value}" are different fields`;
    }
    return this.#callOf(a) === this.#callOf(b) ? undefined : 'they have differing arguments';
  }

  /** Numbers each distinct set of arguments, so that long arguments are serialized only once. */
  #callOf(node: FieldNode): number {
    const call =
      this.#calls.get(node) ?? numberOf(this.#argumentIds, serializeArguments(node.arguments));
    this.#calls.set(node, call);
    return call;
  }
}

function numberOf<Item>(numbers: Map<Item, number>, item: Item): number {
  const number = numbers.get(item) ?? numbers.size;
  numbers.set(item, number);
  return number;
}

/** graphql-js does not compare the type of `__typename`, and what it accepts must run here too. */
function hasCheckedType({ node }: Field): boolean {
  return node.name.value !== '__typename';
}

function byCommonParent(fields: readonly Field[]): (readonly Field[])[] {
  const objects = new Set(fields.map(({ parent }) => parent).filter(isObjectType));
  if (objects.size <= 1) return [fields];
  return [...objects].map((type) =>
    fields.filter(({ parent }) => parent === type || !isObjectType(parent)),
  );
}

function scopesBelow(fields: readonly Field[]): Scope[] {
  return fields.flatMap(({ node: { selectionSet }, type }) =>
    selectionSet ? { type: getNamedType(type), selectionSet } : [],
  );
}

function typeConflict(a: Field, b: Field): string | undefined {
  return sameShape(a.type, b.type)
    ? undefined
    : `they return conflicting types "${String(a.type)}" and "${String(b.type)}"`;
}

function sameShape(a: GraphQLOutputType, b: GraphQLOutputType): boolean {
  if (a === b) return true;
  if (isNonNullType(a)) return isNonNullType(b) && sameShape(a.ofType, b.ofType);
  if (isListType(a)) return isListType(b) && sameShape(a.ofType, b.ofType);
  return !isLeafType(a) && isCompositeType(b);
}
