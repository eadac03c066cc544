import { type GraphQLSchema, isObjectType } from 'graphql';
import { argumentsOf, linkedName } from '../access/guards/linkedName.js';
import { requiredCoordinates } from '../access/guards/requiredCoordinates.js';
import { selectedCoordinates } from '../access/guards/selectedCoordinates.js';
import type { PreparedOperation } from '../operation/PreparedOperation.js';

/** These are Apollo Router's keys, so that a coprocessor written for it carries over. */
const UNRESOLVED_LABELS_KEY = 'apollo::progressive_override::unresolved_labels';
export const LABELS_TO_OVERRIDE_KEY = 'apollo::progressive_override::labels_to_override';

interface Label {
  readonly name: string;
  /** The share of requests for which `percent(N)` is active. It is absent if only a hook can decide. */
  readonly share: number | undefined;
}

/** Decides which labels of progressive `@override` are active for an operation. */
export class OverrideLabels {
  readonly #schema: GraphQLSchema;
  readonly #byCoordinate: ReadonlyMap<string, Label>;
  readonly #unresolved: readonly string[];
  readonly #reached = new WeakMap<PreparedOperation, readonly Label[]>();

  /** Returns nothing for a supergraph without labels. */
  static for(schema: GraphQLSchema): OverrideLabels | undefined {
    const labels = readLabels(schema);
    return labels.size > 0 ? new OverrideLabels(schema, labels) : undefined;
  }

  private constructor(schema: GraphQLSchema, byCoordinate: ReadonlyMap<string, Label>) {
    const unresolved = [...byCoordinate.values()].filter(({ share }) => share === undefined);
    this.#schema = schema;
    this.#byCoordinate = byCoordinate;
    this.#unresolved = [...new Set(unresolved.map(({ name }) => name))].sort();
  }

  /** Tells hooks which labels are theirs to decide. */
  listUnresolved(values: Map<string, unknown>): void {
    values.set(UNRESOLVED_LABELS_KEY, [...this.#unresolved]);
  }

  /**
   * Returns the active labels, sorted, and shows them to later hooks. Labels that the operation cannot
   * reach are left out, because each set of labels has a plan of its own.
   * @param kept Labels that were chosen earlier, and are not to be chosen again.
   */
  choose(
    operation: PreparedOperation,
    values: Map<string, unknown> | undefined,
    kept?: readonly string[],
  ): readonly string[] {
    const given = values?.get(LABELS_TO_OVERRIDE_KEY);
    const isActive = ({ name, share = 0 }: Label): boolean =>
      Math.random() < share || (Array.isArray(given) && given.includes(name));
    const active =
      kept ??
      this.#reachedBy(operation)
        .filter(isActive)
        .map(({ name }) => name);
    values?.set(LABELS_TO_OVERRIDE_KEY, [...active]);
    return active;
  }

  /** Returns the labels of the selected fields, and of the fields that those need as inputs. */
  #reachedBy(operation: PreparedOperation): readonly Label[] {
    let labels = this.#reached.get(operation);
    if (labels) return labels;
    const schema = this.#schema;
    const coordinates = selectedCoordinates(schema, operation.definition, operation.document);
    const byName = new Map<string, Label>();
    // A set's iterator also yields what is added on the way.
    for (const coordinate of coordinates) {
      const label = this.#byCoordinate.get(coordinate);
      if (label) byName.set(label.name, label);
      const [typename = '', field = ''] = coordinate.split('.');
      const type = schema.getType(typename);
      const directives = isObjectType(type) ? type.getFields()[field]?.astNode?.directives : [];
      for (const input of requiredCoordinates(schema, typename, directives ?? []))
        coordinates.add(input);
    }
    labels = [...byName.values()].sort((a, b) => (a.name < b.name ? -1 : 1));
    this.#reached.set(operation, labels);
    return labels;
  }
}

function readLabels(schema: GraphQLSchema): Map<string, Label> {
  const joinField = `${linkedName(schema, 'join') ?? 'join'}__field`;
  const labels = new Map<string, Label>();
  for (const type of Object.values(schema.getTypeMap()).filter(isObjectType)) {
    for (const field of Object.values(type.getFields())) {
      for (const directive of field.astNode?.directives ?? []) {
        const name = directive.name.value === joinField && argumentsOf(directive).overrideLabel;
        if (typeof name !== 'string') continue;
        const percent = /^percent\((.+)\)$/.exec(name)?.[1];
        const share = percent === undefined ? undefined : Number(percent) / 100;
        labels.set(`${type.name}.${field.name}`, { name, share });
      }
    }
  }
  return labels;
}
