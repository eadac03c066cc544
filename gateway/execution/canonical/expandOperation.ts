import {
  getNamedType,
  type GraphQLCompositeType,
  type GraphQLObjectType,
  type GraphQLSchema,
  isCompositeType,
  isObjectType,
} from 'graphql';
import { fieldDefinition } from '../../operation/fieldDefinition.js';
import { groupBy } from '../groupBy.js';
import type { ClientSelection } from './ClientSelection.js';
import { ALWAYS, ConditionVariables } from './conditions.js';
import { deferralOf } from './deferUsages.js';
import {
  FieldCollector,
  type Invocation,
  type Occurrence,
  type Position,
} from './FieldCollector.js';

/** Occurrences of one response name that merge into one field, ordered by the first occurrence. */
interface FieldGroup {
  readonly members: readonly [Occurrence, ...Occurrence[]];
  readonly position: Position;
}

/**
 * With more types than this, a field is fetched on the interface and again on the types that
 * differ, instead of once for each type.
 */
const MAX_SEPARATE_TYPES = 4;

/**
 * @param namesByType The fields that are fetched on each object type, and not on an interface.
 * @throws RequestError for an operation that is too large once written out.
 */
export function expandOperation(
  schema: GraphQLSchema,
  root: GraphQLObjectType,
  invocation: Invocation,
  namesByType: ReadonlySet<string> | undefined,
): { selections: readonly ClientSelection[]; count: number; defers: boolean } {
  const collector = new FieldCollector(schema, invocation);
  const node = invocation.operation.definition.selectionSet;
  const sets = [{ namedType: root.name, node, condition: ALWAYS, level: 0, deferUsage: undefined }];
  const keepsMentions = invocation.variables instanceof ConditionVariables;
  const selections = new Expander(schema, collector, keepsMentions, namesByType).expand(
    collector.collect(root, sets, 1),
  );
  return { selections, count: collector.count, defers: collector.deferCount > 0 };
}

/**
 * Merges fields so that everything an object shows under one response name comes from one field.
 *
 * A plan's paths do not say which types they pass through. If `author` were selected on an
 * interface and again on one implementation, both sets of fields would be fetched for every author,
 * and an error in either set would affect them all.
 */
class Expander {
  constructor(
    private readonly schema: GraphQLSchema,
    private readonly collector: FieldCollector,
    private readonly keepsMentions: boolean,
    private readonly namesByType: ReadonlySet<string> | undefined,
  ) {}

  expand(occurrences: readonly Occurrence[]): ClientSelection[] {
    const order = new Map(occurrences.map((occurrence, index) => [occurrence, index]));
    const indexOf = ({ members: [first] }: FieldGroup): number => order.get(first) ?? 0;
    return groupBy(occurrences, ({ node }) => (node.alias ?? node.name).value)
      .flatMap((group) => this.#fieldGroupsOf(group))
      .flatMap((fieldGroup) => this.#byType(fieldGroup))
      .sort((a, b) => indexOf(a) - indexOf(b))
      .map((fieldGroup) => this.#selection(fieldGroup, order));
  }

  #byType({ members, position }: FieldGroup): FieldGroup[] {
    if (!this.namesByType?.has(members[0].node.name.value)) return [{ members, position }];
    return position.objectTypes.map((type) => ({
      members,
      position: this.collector.narrow(position, type),
    }));
  }

  #fieldGroupsOf(group: FieldGroup['members']): FieldGroup[] {
    const [{ position, node }] = group;
    const isUniform = ({ position: other }: Occurrence): boolean =>
      other.type === position.type && other.objectTypes === position.objectTypes;
    if (group.every(isUniform)) return [{ members: group, position }];
    // Which payload holds a leaf depends on all its mentions, so a deferred one is merged too.
    if (!node.selectionSet && !group.some((each) => each.position.deferUsage))
      return group.map((each) => ({ members: [each], position: each.position }));

    const membersByType = new Map<GraphQLObjectType, number[]>();
    for (const [index, { position }] of group.entries()) {
      for (const type of position.objectTypes) {
        if (!membersByType.get(type)?.push(index)) membersByType.set(type, [index]);
      }
    }
    return groupBy([...membersByType], ([, indexes]) => indexes.join()).flatMap((alike) => {
      const [first = group[0], ...others] = alike[0][1].flatMap((index) => group[index] ?? []);
      return this.#fieldGroupsFor(
        alike.map(([type]) => type),
        [first, ...others],
      );
    });
  }

  /** @param members Every occurrence of the field that applies to objects of these types. */
  #fieldGroupsFor(
    objectTypes: readonly GraphQLObjectType[],
    members: FieldGroup['members'],
  ): FieldGroup[] {
    const [{ position }] = members;
    const isOneType =
      isObjectType(position.type) || members.every((each) => each.position.type === position.type);
    const isWhole = objectTypes.length === position.objectTypes.length;
    if (isOneType && (isWhole || objectTypes.length > MAX_SEPARATE_TYPES)) {
      return [{ members, position: { ...position, objectTypes } }];
    }
    return objectTypes.map((type) => ({
      members,
      position: this.collector.narrow(position, type),
    }));
  }

  #selection(
    { members, position }: FieldGroup,
    order: ReadonlyMap<Occurrence, number>,
  ): ClientSelection {
    const [{ node }, ...others] = members;
    const name = node.name.value;
    const definition = fieldDefinition(position.type, name);
    if (!definition) throw new Error(`${position.type.name} has no field ${name}.`);
    const isDenied = members.some((member) => member.isDenied);
    const type = getNamedType(definition.type);
    return {
      nodes: [node, ...others.map((other) => other.node)],
      definition,
      key: node.alias?.value ?? name,
      name,
      within: position.within,
      parentTypes: position.objectTypes,
      isDenied,
      deferral: deferralOf(members.map((member) => member.position.deferUsage)),
      selections:
        isCompositeType(type) && !isDenied ? this.#below(members, type, position.depth) : [],
      mentions: (this.keepsMentions ? members : []).map((member) => ({
        condition: member.position.condition,
        order: order.get(member) ?? 0,
        isDenied: member.isDenied,
      })),
    };
  }

  #below(
    members: FieldGroup['members'],
    type: GraphQLCompositeType,
    depth: number,
  ): ClientSelection[] {
    const sets = members.flatMap(({ node: { name, selectionSet }, position }) => {
      // An implementation may narrow the type of a field that the operation selects on its interface.
      const parent = this.schema.getType(position.namedType);
      const named = isCompositeType(parent) ? fieldDefinition(parent, name.value)?.type : undefined;
      return selectionSet
        ? {
            namedType: getNamedType(named ?? type).name,
            node: selectionSet,
            condition: position.condition,
            level: position.level + 1,
            deferUsage: position.deferUsage,
          }
        : [];
    });
    return this.expand(this.collector.collect(type, sets, depth + 1));
  }
}
