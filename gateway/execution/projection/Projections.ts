import type { JsonObject } from '../../request/json.js';
import type { CanonicalOperation } from '../canonical/canonicalise.js';
import type { Place } from '../planning/Plan.js';
import { GeneratedWriter } from './GeneratedWriter.js';
import { Shape, type ShapeContext } from './Shape.js';

export interface Projection {
  readonly shape: Shape;
  readonly writer: GeneratedWriter;
}

const MAX_KEPT = 16;
const BYTES_PER_SELECTION = 700;

/** The ways to write one operation's response: one for each outcome of its `@skip`s and `@include`s. */
export class Projections {
  readonly sizeBytes: number;
  readonly #kept = new Map<string, Projection>();

  constructor(
    readonly operation: Pick<
      CanonicalOperation,
      'root' | 'selections' | 'selectionCount' | 'conditionVariables'
    >,
    private readonly root: Place,
    private readonly facts: Pick<ShapeContext, 'schema' | 'interfaceNames'>,
  ) {
    const count = Math.min(2 ** operation.conditionVariables.length, MAX_KEPT);
    this.sizeBytes = (count + 1) * operation.selectionCount * BYTES_PER_SELECTION;
  }

  for(variables: JsonObject): Projection {
    const { root, selections, conditionVariables } = this.operation;
    let id = '';
    for (const name of conditionVariables) id += variables[name] === true ? '1' : '0';
    let projection = this.#kept.get(id);
    if (projection) return projection;

    const conditions = Object.fromEntries(
      conditionVariables.map((name) => [name, variables[name] === true]),
    );
    const { schema, interfaceNames } = this.facts;
    const shape = new Shape(
      { schema, interfaceNames, conditions, shapes: new Map() },
      root,
      selections,
      this.root,
    );
    projection = { shape, writer: GeneratedWriter.for(shape) };
    const [oldest] = this.#kept.keys();
    if (oldest !== undefined && this.#kept.size >= MAX_KEPT) this.#kept.delete(oldest);
    this.#kept.set(id, projection);
    return projection;
  }
}
