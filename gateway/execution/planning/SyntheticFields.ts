// The planner merges the selections of two `@requires` or `@fromContext` by field name, so given
// `price(currency: "USD")` and `price(currency: "EUR")` it fetches one and sends it to both. To prevent
// that, the planner's supergraph gets a synthetic copy of the field for each set of arguments.
import {
  type ASTNode,
  type ArgumentNode,
  type DocumentNode,
  type FieldNode,
  Kind,
  type ObjectFieldNode,
  parse,
  print,
  visit,
} from 'graphql';
import { serializeArguments } from '../../operation/serializeArguments.js';

export class SyntheticFields {
  /** The synthetic field's name, by the real field's name and then by its serialized arguments. */
  readonly #synthetics = new Map<string, Map<string, string>>();
  readonly #originals = new Map<string, string>();
  /** The supergraph to plan with. */
  readonly supergraph: DocumentNode;

  constructor(supergraph: DocumentNode) {
    const argumentSets = new Map<string, Set<string>>();
    rewriteInputs(supergraph, ({ name, arguments: given }) => {
      argumentSets.set(
        name.value,
        (argumentSets.get(name.value) ?? new Set()).add(serializeArguments(given)),
      );
      return undefined;
    });
    for (const [name, all] of argumentSets) {
      if (all.size === 1) continue;
      const synthetics = new Map(
        [...all].map((serialized, index) => [serialized, `${name}__required_${index}`]),
      );
      this.#synthetics.set(name, synthetics);
      for (const synthetic of synthetics.values()) this.#originals.set(synthetic, name);
    }
    this.supergraph = this.#synthetics.size > 0 ? this.#addTo(supergraph) : supergraph;
  }

  /** Returns the real field's name for a synthetic field, and any other name as it is. */
  originalOf(name: string): string {
    return this.#originals.get(name) ?? name;
  }

  #addTo(supergraph: DocumentNode): DocumentNode {
    const rewritten = rewriteInputs(supergraph, (node) => {
      const value = this.#synthetics.get(node.name.value)?.get(serializeArguments(node.arguments));
      return value === undefined ? undefined : { ...node, name: { kind: Kind.NAME, value } };
    });
    return visit(rewritten, {
      leave: (node: ASTNode) => {
        if (
          node.kind !== Kind.OBJECT_TYPE_DEFINITION &&
          node.kind !== Kind.INTERFACE_TYPE_DEFINITION
        ) {
          return undefined;
        }
        const fields = node.fields?.flatMap((field) => {
          const synthetics = [...(this.#synthetics.get(field.name.value)?.values() ?? [])];
          return [
            field,
            ...synthetics.map((value) => ({ ...field, name: { kind: Kind.NAME, value } })),
          ];
        });
        return { ...node, fields };
      },
    });
  }
}

/** Visits every field in the `requires` and the context selections of every `@join__field`. */
function rewriteInputs(
  supergraph: DocumentNode,
  rewrite: (field: FieldNode) => FieldNode | undefined,
): DocumentNode {
  const rewriteNamed = (name: string) => (node: ArgumentNode | ObjectFieldNode) => {
    if (node.name.value !== name || node.value.kind !== Kind.STRING) return undefined;
    const fields = visit(parseFields(node.value.value), { Field: { leave: rewrite } });
    return { ...node, value: { kind: Kind.STRING, value: print(fields).slice(1, -1) } };
  };
  return visit(supergraph, {
    Directive: {
      leave(node) {
        if (!node.name.value.endsWith('__field')) return undefined;
        return visit(node, {
          Argument: { leave: rewriteNamed('requires') },
          ObjectField: { leave: rewriteNamed('selection') },
        });
      },
    },
  });
}

function parseFields(fields: string): DocumentNode {
  return parse(fields.trim().startsWith('{') ? fields : `{${fields}\n}`, { noLocation: true });
}
