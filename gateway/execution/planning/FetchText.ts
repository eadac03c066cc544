import { type ASTNode, Kind, parse, type SelectionSetNode, type Token, TokenKind } from 'graphql';
import { answerSelections } from './splitFetch.js';

/** A field or an inline fragment of a fetch. */
export interface TextNode {
  /** The response name of a field. A fragment has none. */
  readonly name: string | undefined;
  /** The innermost type condition that applies to the node, at its own level. */
  readonly type: string | undefined;
  /** The node's text up to its selections. */
  readonly head: string;
  readonly variables: readonly string[];
  readonly children: readonly TextNode[] | undefined;
}

/** A fetch's operation, cut into pieces so that any part of it can be printed by joining them. */
export class FetchText {
  /** What the fetch selects on the root or on each entity. */
  readonly nodes: readonly TextNode[];
  readonly #definitions: readonly (readonly [name: string, text: string])[];
  readonly #directives: Pick<TextNode, 'head' | 'variables'>[];
  readonly #entities: Pick<TextNode, 'head' | 'variables'> | undefined;

  constructor(private readonly query: string) {
    const document = parse(query);
    const [operation] = document.definitions;
    if (operation?.kind !== Kind.OPERATION_DEFINITION) throw new Error('A fetch has no operation.');
    const top = answerSelections(document);
    const [entities] = top === operation.selectionSet ? [] : operation.selectionSet.selections;
    this.nodes = this.#nodesOf(top, undefined);
    this.#entities = entities && this.#piece(entities, top);
    this.#directives = operation.directives?.map((node) => this.#piece(node)) ?? [];
    this.#definitions = (operation.variableDefinitions ?? []).map((node) => [
      node.variable.name.value,
      this.#piece(node).head,
    ]);
  }

  print(nodes: readonly TextNode[]): string {
    const used = new Set<string>();
    const write = ({ head, variables }: Pick<TextNode, 'head' | 'variables'>): string => {
      for (const name of variables) used.add(name);
      return head;
    };
    const writeAll = (level: readonly TextNode[] | undefined): string =>
      level ? `{${level.map((node) => write(node) + writeAll(node.children)).join(' ')}}` : '';
    const body = this.#entities ? `{${write(this.#entities)}${writeAll(nodes)}}` : writeAll(nodes);
    const directives = this.#directives.map(write).join('');
    const definitions = this.#definitions.flatMap(([name, text]) => (used.has(name) ? text : []));
    return `query${definitions.length > 0 ? `(${definitions.join('')})` : ''}${directives}${body}`;
  }

  #nodesOf({ selections }: SelectionSetNode, outer: string | undefined): TextNode[] {
    return selections.map((node) => {
      if (node.kind === Kind.FRAGMENT_SPREAD) throw new Error('A fetch has a named fragment.');
      const { selectionSet } = node;
      const isField = node.kind === Kind.FIELD;
      const type = isField ? outer : (node.typeCondition?.name.value ?? outer);
      const name = isField ? (node.alias ?? node.name).value : undefined;
      const children = selectionSet && this.#nodesOf(selectionSet, isField ? undefined : type);
      const { head, variables } = this.#piece(node, selectionSet);
      return { name, type, head, variables, children };
    });
  }

  /** Returns a node's text, or the part of it before `end`, and the variables in that. */
  #piece({ loc }: ASTNode, end?: ASTNode): Pick<TextNode, 'head' | 'variables'> {
    const endIndex = end?.loc?.start ?? loc?.end ?? 0;
    const variables: string[] = [];
    let token: Token | null | undefined = loc?.startToken;
    for (; token && token.start < endIndex; token = token.next) {
      if (token.kind === TokenKind.DOLLAR && token.next) variables.push(token.next.value);
    }
    return { head: this.query.slice(loc?.start, endIndex), variables };
  }
}
