import type { MissingFields, ParsedNode } from './ParsedNode.js';

export interface PrintOptions {
  /** The fields to print. All are printed if it is absent. */
  readonly missing: MissingFields | undefined;
  readonly addsKeys: boolean;
}

export interface PrintedNodes {
  readonly selectionSet: string;
  /** The definitions of the fragments that it spreads. */
  readonly fragments: string;
  readonly variables: Set<string>;
}

/**
 * Prints the part of a selection set that the options ask for.
 * @param represented The added key fields that the representations hold.
 */
export function printNodes(
  nodes: readonly ParsedNode[],
  options: PrintOptions,
  represented: readonly string[],
): PrintedNodes {
  const sets = new SelectionSets();
  const variables = new Set<string>();

  function membersOf(
    all: readonly ParsedNode[],
    type: string | undefined,
    missing?: MissingFields,
  ): Member[] {
    return all.flatMap((node) => {
      const member = memberOf(node, type, missing);
      if (member) for (const name of node.variables) variables.add(name);
      return member ?? [];
    });
  }

  function memberOf(
    node: ParsedNode,
    type: string | undefined,
    missing?: MissingFields,
  ): Member | undefined {
    if (node.kind === 'fragment') {
      const members = membersOf(node.nodes, node.type, missing);
      return members.length > 0
        ? sets.member(type, node.head, sets.set(node.type, members))
        : undefined;
    }
    if (node.role === 'added' && !options.addsKeys) return undefined;
    if (node.echoesKey && !represented.includes(node.astNode.name.value)) return undefined;
    const extent = missing && node.role === 'asked' ? missing.get(node) : 'whole';
    if (extent === undefined) return undefined;
    if (node.isLeaf) return sets.member(type, node.head);
    const members = membersOf(node.nodes, node.type, extent === 'whole' ? undefined : missing);
    return sets.member(type, node.head, sets.set(node.type, members));
  }

  // The top has no type, so that a mutation's fields keep their order.
  const top = sets.set(undefined, membersOf(nodes, undefined, options.missing));
  return { ...sets.print(top), variables };
}

/** A field or an inline fragment, as it is to be printed. */
interface Member {
  readonly id: number;
  /** The member's text, up to the opening brace of its selection set. */
  readonly head: string;
  readonly body: SelectionSet | undefined;
  /** The length of its text, with everything below it written out. */
  readonly length: number;
  /** The sets that hold it, oldest first. */
  readonly owners: SelectionSet[];
  /** The named fragment that it has been moved to. */
  fragment: string | undefined;
}

interface SelectionSet {
  readonly id: number;
  readonly type: string | undefined;
  readonly members: readonly Member[];
  /** How many times the operation's text holds it. */
  copies: number;
}

/** A fragment that saves fewer characters than this only makes the operation harder to read. */
const MIN_SAVING = 200;

/**
 * Prints an operation so that what it selects several times stands once, as a named fragment. The
 * planner writes fragments out, and nested ones would otherwise multiply the text.
 *
 * Equal members and equal sets are one object. Members that occur in exactly the same sets form a
 * fragment, which finds a client's fragment again even where other fields were selected beside it.
 */
class SelectionSets {
  readonly #members = new Map<string, Member>();
  readonly #sets = new Map<string, SelectionSet>();

  member(parentType: string | undefined, head: string, body?: SelectionSet): Member {
    const name = `${parentType ?? ''} ${body?.id ?? ''} ${head}`;
    let member = this.#members.get(name);
    if (!member) {
      const length = head.length + 1 + lengthOf(body?.members ?? []);
      member = { id: this.#members.size, head, body, length, owners: [], fragment: undefined };
      this.#members.set(name, member);
    }
    return member;
  }

  set(type: string | undefined, given: readonly Member[]): SelectionSet {
    const members = [...new Set(given)];
    const name = `${type ?? ''} ${members.map(({ id }) => id).join()}`;
    let set = this.#sets.get(name);
    if (!set) {
      set = { id: this.#sets.size, type, members, copies: 0 };
      for (const member of members) member.owners.push(set);
      this.#sets.set(name, set);
    }
    return set;
  }

  print(top: SelectionSet): { selectionSet: string; fragments: string } {
    top.copies = 1;
    const fragments: [head: string, members: readonly Member[]][] = [];
    // A set is made after all that it holds, so going backwards settles its copies before it is met.
    for (const set of [...this.#sets.values()].reverse()) {
      for (const group of groupsFirstOwnedBy(set)) {
        let copies = group[0]?.owners.reduce((sum, owner) => sum + owner.copies, 0) ?? 0;
        if (set.type !== undefined && (copies - 1) * lengthOf(group) >= MIN_SAVING) {
          const name = `f${fragments.length}`;
          for (const member of group) member.fragment = name;
          fragments.push([` fragment ${name} on ${set.type}`, group]);
          copies = 1;
        }
        for (const { body } of group) if (body) body.copies += copies;
      }
    }
    return {
      selectionSet: printSet(top),
      fragments: fragments
        .map(([head, group]) => `${head}{${group.map(printMember).join(' ')}}`)
        .join(''),
    };
  }
}

/** Returns the members whose oldest owner is this set, grouped by all of their owners. */
function groupsFirstOwnedBy(set: SelectionSet): Iterable<Member[]> {
  const groups = new Map<string, Member[]>();
  for (const member of set.members) {
    if (member.owners[0] !== set) continue;
    const name = member.owners.map(({ id }) => id).join();
    if (!groups.get(name)?.push(member)) groups.set(name, [member]);
  }
  return groups.values();
}

function lengthOf(members: readonly Member[]): number {
  return members.reduce((sum, { length }) => sum + length, 0);
}

function printSet({ members }: SelectionSet): string {
  const parts = members.map((member) =>
    member.fragment ? `...${member.fragment}` : printMember(member),
  );
  return `{${[...new Set(parts)].join(' ') || '__typename'}}`;
}

function printMember({ head, body }: Member): string {
  return body ? head + printSet(body) : head;
}
