import { type FieldNode, getNamedType, isLeafType } from 'graphql';
import { serializeArguments } from '../../operation/serializeArguments.js';
import { groupBy } from '../groupBy.js';
import { type ClientSelection, isFetched } from './ClientSelection.js';

/** Selections that share a response name in the plan. They differ only in their parents' types. */
export type Group = readonly [ClientSelection, ...ClientSelection[]];

/**
 * Gives every fetched field the response name that plans use, and returns each field's group.
 *
 * A field keeps its own name where it can, so that aliases make no difference to the plan and none
 * can stand where the planner adds a key. Two of the client's names never become one: a failure
 * under one of them must not null the other.
 *
 * `inputNames` are the names in every `@key`, `@requires` and `@fromContext`, which the planner may
 * add anywhere.
 */
export function nameFields(
  selections: readonly ClientSelection[],
  inputNames: ReadonlySet<string>,
): ReadonlyMap<ClientSelection, Group> {
  const namer = new Namer(inputNames);
  namer.nameLevel(selections, true);
  return namer.groups;
}

class Namer {
  readonly groups = new Map<ClientSelection, Group>();
  readonly #numbers = new Map<string, number>();
  readonly #arguments = new Map<FieldNode, number>();
  readonly #contents = new Map<ClientSelection, number>();

  constructor(private readonly inputNames: ReadonlySet<string>) {}

  nameLevel(selections: readonly ClientSelection[], isRoot = false): void {
    const groups = groupBy(selections.filter(isFetched), ({ key }) => key).flatMap((sameKey) =>
      sameKey.length === 1 ? [sameKey] : groupBy(sameKey, (each) => this.#contentOf(each)),
    );
    const taken = new Set<string>();
    const suffixes = new Map<string, number>();
    for (const group of groups) {
      const own = group[0].definition.name;
      let name = own;
      let isFree = !taken.has(name) && !(name in Object.prototype);
      if (!isRoot && group.some((each) => this.#mayClashWithInput(each))) isFree = false;
      while (!isFree) {
        const suffix = (suffixes.get(own) ?? 0) + 1;
        suffixes.set(own, suffix);
        name = `${own}_${suffix}`;
        isFree = !taken.has(name) && !this.inputNames.has(name);
      }
      taken.add(name);
      for (const selection of group) {
        selection.name = name;
        this.groups.set(selection, group);
      }
      const below = group.flatMap((selection) => selection.selections);
      if (below.length > 0) this.nameLevel(below);
    }
  }

  /**
   * True if the planner may add the same field as an input. Its copy may have other arguments, or
   * be nulled by an error in what the client selects inside it.
   */
  #mayClashWithInput({ definition: { name, args, type } }: ClientSelection): boolean {
    return this.inputNames.has(name) && (args.length > 0 || !isLeafType(getNamedType(type)));
  }

  /** Returns a number that is equal for selections that ask for exactly the same data in every outcome. */
  #contentOf(selection: ClientSelection): number {
    let content = this.#contents.get(selection);
    if (content === undefined) {
      const { key, definition, isDenied, nodes, selections, mentions, deferral } = selection;
      const call = [definition.name, String(definition.type), this.#argumentsOf(nodes[0])];
      const parameters = definition.args.map(({ name, type }) => name + String(type));
      const below = selections.map((each) => [
        each.within.map(({ type }) => type?.name),
        this.#contentOf(each),
        each.mentions.map(({ order }) => order),
      ]);
      const conditions = mentions.map(({ condition }) => String(condition));
      const usages = deferral.mentions.map((usage) => usage?.id);
      content = this.#number(
        JSON.stringify([key, isDenied, call, parameters, below, conditions, usages]),
      );
      this.#contents.set(selection, content);
    }
    return content;
  }

  #argumentsOf(node: FieldNode): number {
    const number = this.#arguments.get(node) ?? this.#number(serializeArguments(node.arguments));
    this.#arguments.set(node, number);
    return number;
  }

  #number(text: string): number {
    const number = this.#numbers.get(text) ?? this.#numbers.size;
    this.#numbers.set(text, number);
    return number;
  }
}
