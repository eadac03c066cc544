import { type GraphQLOutputType, isLeafType, isListType, isNonNullType } from 'graphql';
import { isJsonList } from '../../request/json.js';
import type { Deferral } from '../canonical/deferUsages.js';
import type { Fetch } from '../planning/Plan.js';
import { MISMATCH, type LocatedError, ResultObject } from '../run/ResultObject.js';
import { leafWriter } from './leafWriters.js';
import type { Path, ResponseErrors } from './ResponseErrors.js';
import type { ResponseField, ResponseShape } from './ResponseShape.js';

/**
 * A subgraph's error that is being carried down the response. `at` steps of its path have been
 * followed.
 */
interface PendingError {
  readonly located: LocatedError;
  readonly at: number;
}

/** The share of a response with `@defer` that one completion writes. */
export interface Part {
  includes(deferral: Deferral): boolean;
  /** Only these fetches' errors count, so that it makes no difference which others have ended. */
  readonly fetches: ReadonlySet<Fetch>;
  /** The positions that errors have made null, in this part and the earlier ones. */
  readonly nulled: Set<string>;
  /** Receives the fields that the part leaves out. Absent if it only repeats what was completed before. */
  readonly deferred: DeferredGroup[] | undefined;
  /** Past this many groups, the completion throws a `RangeError`. */
  readonly maxDeferred: number;
}

/** The fields of one object that have the same deferral, and that a later part completes. */
export interface DeferredGroup {
  readonly path: Path;
  readonly deferral: Deferral;
  /** The errors that have been carried down to the object from those above it. */
  readonly errors: readonly PendingError[];
}

/**
 * Marks a null whose error has been reported. It propagates to the nearest position that may be
 * null.
 */
const ERRORED = undefined;
type Text = string | typeof ERRORED;

const NONE: readonly PendingError[] = [];

/** The specification's "Value Completion": writes any result as JSON, with its errors and nulls. */
export class Completion {
  #path: (string | number)[] = [];
  /** This also counts the groups that a null has discarded. */
  #deferredCount = 0;

  constructor(
    private readonly errors: ResponseErrors,
    private readonly introspect: (field: ResponseField) => string | undefined,
    private readonly part?: Part,
  ) {}

  complete(root: ResultObject, shape: ResponseShape): string {
    return this.#object(root, shape, NONE) ?? 'null';
  }

  /** Writes the part's fields of an object that was sent before. Returns nothing if a null reaches it. */
  completeAt(
    path: Path,
    object: ResultObject,
    shape: ResponseShape,
    above: readonly PendingError[],
  ): string | undefined {
    this.#path = [...path];
    const text = this.#fields(object, shape, this.#errorsAt(object, shape, above));
    if (text === ERRORED) this.part?.deferred?.splice(0);
    return text;
  }

  /** True if this non-null field is null, which makes its parent null too. */
  nullsParent(object: ResultObject, field: ResponseField): boolean {
    return (
      field.kind === 'denied' ||
      this.#value(valueOf(object, field), field.type, field, NONE) === ERRORED
    );
  }

  #object(object: ResultObject, shape: ResponseShape, above: readonly PendingError[]): Text {
    const { part } = this;
    if (part && !part.deferred) return this.#fields(object, shape, NONE);
    // Errors and deferred fields belong to a position, so an object's text is reused only if it had
    // neither.
    if (above.length === 0 && object.textShape === shape) return object.text;
    const countBefore = this.errors.count + this.#deferredCount;
    const mark = part?.deferred?.length;
    if (part) this.#deferFields(object, shape, above, part);
    const text = this.#fields(object, shape, this.#errorsAt(object, shape, above));
    if (text === ERRORED) this.#noteNull(mark);
    if (above.length === 0 && this.errors.count + this.#deferredCount === countBefore) {
      object.textShape = shape;
      object.text = text;
    }
    return text;
  }

  /** Adds the object's own errors to those from above, and leaves out those of other parts. */
  #errorsAt(
    object: ResultObject,
    shape: ResponseShape,
    above: readonly PendingError[],
  ): readonly PendingError[] {
    const { part } = this;
    const own = object.errors?.map((located) => ({ located, at: 0 })) ?? NONE;
    const all = own.length > 0 ? [...above, ...own] : above;
    if (!part || all.length === 0) return all;
    const fields = shape.forType(object.typename)?.fields ?? [];
    const isIncomplete = fields.some(
      (field) => part.includes(field.selection.deferral) && isMissing(object, field),
    );
    return all.filter(({ located: { fetch, path }, at }) => {
      const step = path[at];
      if (at === 0 && !part.fetches.has(fetch)) return false;
      const name = step === undefined ? undefined : nameInPlan(object, step);
      const field = fields.find((each) => isFetched(each) && each.name === name);
      // Another part's field may have nulled the whole answer, and this part's fields with it.
      return (
        !field ||
        part.includes(field.selection.deferral) ||
        (isIncomplete && at === 0 && object.answers[fetch.slot] === null)
      );
    });
  }

  #deferFields(
    object: ResultObject,
    shape: ResponseShape,
    errors: readonly PendingError[],
    part: Part,
  ): void {
    const keys = new Set<string>();
    for (const { selection } of shape.forType(object.typename)?.fields ?? []) {
      const { deferral } = selection;
      if (part.includes(deferral) || keys.has(deferral.key)) continue;
      keys.add(deferral.key);
      if (++this.#deferredCount > part.maxDeferred)
        throw new RangeError('Too many deferred groups.');
      part.deferred?.push({ path: [...this.#path], deferral, errors });
    }
  }

  /** Nothing can be added below a null, so the groups that were deferred since `mark` are dropped. */
  #noteNull(mark: number | undefined): void {
    if (mark === undefined) return;
    this.part?.deferred?.splice(mark);
    this.part?.nulled.add(this.#path.join());
  }

  #fields(object: ResultObject, shape: ResponseShape, errors: readonly PendingError[]): Text {
    const concrete = shape.forType(object.typename);
    if (!concrete) {
      for (const error of errors) this.#reportBelow(error, shape);
      if (errors.length === 0)
        this.#reportInvalid(`Invalid value found for the type ${shape.type.name}`);
      return ERRORED;
    }
    const byStep = byNextStep(errors, (step) => nameInPlan(object, step));
    let text = '';
    let propagatesNull = false;
    let isIncomplete = false;
    for (const field of concrete.fields) {
      if (this.part && !this.part.includes(field.selection.deferral)) continue;
      const value = valueOf(object, field);
      const below = (isFetched(field) && take(byStep, field.name)) || NONE;
      const isAbsent = isFetched(field) && value === undefined;
      isIncomplete ||= isAbsent;
      this.#path.push(field.key);
      let piece: Text;
      if (!isFetched(field)) piece = this.#gatewayField(field, concrete.typename);
      // The object's own errors already explain why the field is missing, so none is added.
      else if (isAbsent && below.length === 0 && errors.length > 0) piece = ERRORED;
      else piece = this.#value(value, field.type, field, below);
      this.#path.pop();
      propagatesNull ||= piece === ERRORED && isNonNullType(field.type);
      text += `${text === '' ? '' : ','}${JSON.stringify(field.key)}:${piece ?? 'null'}`;
    }
    for (const { located, at } of [...byStep.values()].flat()) {
      if (isIncomplete) this.errors.addLocated(located, this.#path);
      else if (this.errors.shouldReport(located, object.layout, at - 1))
        this.errors.addIncidental(located, this.#path);
    }
    return propagatesNull ? ERRORED : `{${text}}`;
  }

  #gatewayField(field: ResponseField, typename: string): Text {
    if (field.kind === 'typename') return JSON.stringify(typename);
    if (field.kind === 'denied') {
      this.errors.addDenial(this.#path);
      return ERRORED;
    }
    const text = this.introspect(field);
    if (text === undefined)
      this.#reportInvalid(`Invalid arguments found for field ${field.coordinate}`);
    return text;
  }

  #value(
    value: unknown,
    type: GraphQLOutputType,
    field: ResponseField,
    errors: readonly PendingError[],
  ): Text {
    const { part } = this;
    if (part && !part.deferred && field.shape && part.nulled.has(this.#path.join())) return ERRORED;
    const isNull = value === null || value === undefined;
    if (!isNull && isNonNullType(type)) return this.#value(value, type.ofType, field, errors);
    if (isListType(type) && isJsonList(value)) return this.#list(value, type.ofType, field, errors);
    const layout = field.shape?.layout;
    const object = layout && !isListType(type) ? ResultObject.of(value, layout) : undefined;
    if (object && field.shape) return this.#object(object, field.shape, errors);

    for (const error of errors) this.#reportBelow(error, field.shape);
    if (isNull && !isNonNullType(type)) return 'null';
    const text = !isNull && isLeafType(type) ? leafWriter(type)(value) : ERRORED;
    if (text !== ERRORED || (isNull && errors.length > 0)) return text;
    // The value is left out of the message: it may be one that the schema hides.
    if (isNull)
      this.#reportInvalid(`Cannot return null for non-nullable field ${field.coordinate}.`);
    else if (value === MISMATCH)
      this.#reportInvalid(`Subgraphs disagree on the items of ${field.coordinate}`);
    else this.#reportInvalid(`Invalid value found for field ${field.coordinate}`);
    return ERRORED;
  }

  #list(
    items: readonly unknown[],
    type: GraphQLOutputType,
    field: ResponseField,
    errors: readonly PendingError[],
  ): Text {
    const byStep = byNextStep(errors, (step) => step);
    const mark = this.part?.deferred?.length;
    let text = '';
    let propagatesNull = false;
    for (const [index, item] of items.entries()) {
      this.#path.push(index);
      const piece = this.#value(item, type, field, take(byStep, index) ?? NONE);
      this.#path.pop();
      propagatesNull ||= piece === ERRORED && isNonNullType(type);
      text += `${index === 0 ? '' : ','}${piece ?? 'null'}`;
    }
    for (const { located } of [...byStep.values()].flat())
      this.errors.addLocated(located, this.#path);
    if (propagatesNull) this.#noteNull(mark);
    return propagatesNull ? ERRORED : `[${text}]`;
  }

  /**
   * Reports an error whose path leads past the end of the data, translated into the client's
   * aliases.
   */
  #reportBelow({ located, at }: PendingError, shape: ResponseShape | undefined): void {
    const path: Path[number][] = [...this.#path];
    let selections = shape?.selections ?? [];
    for (const step of located.path.slice(at)) {
      if (typeof step === 'number') {
        path.push(step);
        continue;
      }
      const fields = selections.filter(({ name, isDenied }) => name === step && !isDenied);
      if (!fields[0]) break;
      path.push(fields[0].key);
      selections = fields.flatMap((field) => field.selections);
    }
    this.errors.addLocated(located, path);
  }

  #reportInvalid(message: string): void {
    this.errors.add('RESPONSE_VALIDATION_FAILED', message, this.#path);
  }
}

function isFetched({ kind }: ResponseField): boolean {
  return kind === 'leaf' || kind === 'object';
}

function isMissing(object: ResultObject, field: ResponseField): boolean {
  return isFetched(field) && valueOf(object, field) === undefined;
}

function valueOf(object: ResultObject, { name, shape }: ResponseField): unknown {
  return shape ? object.child(shape.layout) : object.leaf(name);
}

type ByStep = Map<unknown, PendingError[]>;

/** Groups errors by their next path step, and advances them. An ended path is under `undefined`. */
function byNextStep(
  errors: readonly PendingError[],
  nameOf: (step: string | number) => unknown,
): ByStep {
  const byStep: ByStep = new Map();
  for (const { located, at } of errors) {
    const step = located.path[at];
    const name = step === undefined ? undefined : nameOf(step);
    const moved = { located, at: at + 1 };
    if (!byStep.get(name)?.push(moved)) byStep.set(name, [moved]);
  }
  return byStep;
}

function take(byStep: ByStep, step: unknown): PendingError[] | undefined {
  const errors = byStep.get(step);
  byStep.delete(step);
  return errors;
}

/** Translates a step of a subgraph's error path, which may be an alias that the planner made up. */
function nameInPlan({ layout }: ResultObject, step: string | number): string | number {
  if (typeof step === 'number' || layout.leaves.has(step) || layout.children.has(step)) return step;
  const fields = [
    ...layout.leaves,
    ...[...layout.children].map(([name, { origins }]) => [name, origins] as const),
  ];
  return (
    fields.find(([, locations]) => locations.some(({ property }) => property === step))?.[0] ?? step
  );
}
