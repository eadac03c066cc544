import { type FieldNode, getNamedType, isLeafType } from 'graphql';
import { spellArguments } from '../../operation/spellArguments.js';
import { groupBy } from '../groupBy.js';
import { type FieldSelection, fieldsIn, isFetched, type Selection } from './Selection.js';

/** Fields that share a response name in the plan. They have one key and one set of arguments. */
export type Group = readonly [FieldSelection, ...FieldSelection[]];

/**
 * Gives every fetched field the response name that plans use, and returns each field's group.
 *
 * A field keeps its own name where it can, so that aliases make no difference to the plan and none
 * can stand where the planner adds a key. Two of the client's names never become one: a failure
 * under one of them must not null the other.
 *
 * `inputNames` are the names in every `@key` and `@requires`, which the planner may add anywhere.
 */
export function nameFields(
  selections: readonly Selection[],
  inputNames: ReadonlySet<string>,
): ReadonlyMap<FieldSelection, Group> {
  const namer = new Namer(inputNames);
  namer.nameLevel(selections, true);
  return namer.groups;
}

class Namer {
  readonly groups = new Map<FieldSelection, Group>();
  readonly #numbers = new Map<string, number>();
  readonly #calls = new Map<FieldNode, number>();
  readonly #contents = new Map<Selection, number>();

  constructor(private readonly inputNames: ReadonlySet<string>) {}

  nameLevel(selections: readonly Selection[], isRoot = false): void {
    const fields = fieldsIn(selections).filter(isFetched);
    const groups = groupBy(fields, (field) => this.#callOf(field)).flatMap((group) =>
      this.#split(group),
    );
    const taken = new Set<string>();
    const suffixes = new Map<string, number>();
    for (const group of groups) {
      const own = group[0].definition.name;
      let name = own;
      let isFree = !taken.has(name) && !(name in Object.prototype);
      if (!isRoot && group.some((field) => this.#mayClashWithInput(field))) isFree = false;
      while (!isFree) {
        suffixes.set(own, (suffixes.get(own) ?? 0) + 1);
        name = `${own}_${suffixes.get(own) ?? 0}`;
        isFree = !taken.has(name) && !this.inputNames.has(name);
      }
      taken.add(name);
      for (const field of group) {
        field.name = name;
        this.groups.set(field, group);
      }
      const below = group.flatMap((field) => field.selections);
      if (below.length > 0) this.nameLevel(below);
    }
  }

  /** The planner's copy may have other arguments, or be nulled by what the client selects in it. */
  #mayClashWithInput({ definition: { name, args, type } }: FieldSelection): boolean {
    return this.inputNames.has(name) && (args.length > 0 || !isLeafType(getNamedType(type)));
  }

  #callOf({ node, key, definition }: FieldSelection): string {
    if (!node.arguments?.length) return `${key}:${definition.name}`;
    const call = this.#calls.get(node) ?? this.#number(spellArguments(node.arguments));
    this.#calls.set(node, call);
    const given = new Set(node.arguments.map(({ name }) => name.value));
    const types = definition.args.filter(({ name }) => given.has(name));
    return `${key}:${definition.name}(${call})${types
      .map(({ name, type }) => name + String(type))
      .sort()
      .join()}`;
  }

  /**
   * A plan's paths do not say which type they pass through, so under one name every type would be
   * fetched what any of them selects. Types that select different things get different names.
   */
  #split(group: Group): Group[] {
    const [{ selections, parentTypes }] = group;
    if (selections.length === 0 || group.every((field) => field.parentTypes === parentTypes)) {
      return [group];
    }
    const parts = groupBy(overlappingParts(group), (part) =>
      part.map((field) => this.#contentOf(field)).join(),
    );
    return parts.map(([first, ...others]) => [...first, ...others.flat()]);
  }

  #contentOf(selection: Selection): number {
    let content = this.#contents.get(selection);
    if (content === undefined) {
      const head =
        selection.kind === 'field'
          ? [this.#callOf(selection), selection.isDenied]
          : selection.type?.name;
      const below = selection.selections.map((each) => this.#contentOf(each));
      content = this.#number(JSON.stringify([head, below]));
      this.#contents.set(selection, content);
    }
    return content;
  }

  #number(text: string): number {
    const number = this.#numbers.get(text) ?? this.#numbers.size;
    this.#numbers.set(text, number);
    return number;
  }
}

/** Parts such that no object can be given fields of two of them. */
function overlappingParts(group: Group): Group[] {
  const joined = new Map<unknown, unknown>();
  const leaderOf = (type: unknown): unknown => {
    while (joined.has(type)) type = joined.get(type);
    return type;
  };
  for (const types of new Set(group.map((field) => field.parentTypes))) {
    const leader = leaderOf(types[0]);
    for (const other of types.map(leaderOf)) if (other !== leader) joined.set(other, leader);
  }
  return groupBy(group, (field) => leaderOf(field.parentTypes[0]));
}
