import type { Fetcher, FetchError, FetchResult } from '../../request/Fetcher.js';
import { isJsonList, isJsonObject, type Json, type JsonObject } from '../../request/json.js';
import { groupBy } from '../groupBy.js';
import type { ContextArgument, ContextField, Fetch, Input, Step } from '../planning/Plan.js';
import { FAILED, type RepresentationBuilder } from './RepresentationBuilder.js';
import type { ResultGraph } from './ResultGraph.js';
import { type LocatedError, ResultObject } from './ResultObject.js';

/** A step returns a promise only if it had to wait, so a request served from memory never does. */
type Progress = Promise<unknown> | undefined;

const REQUIREMENT_FAILED: FetchError = {
  message: 'A field that this one requires has failed.',
  extensions: { code: 'REQUIRED_FIELD_FAILED' },
  fromGateway: true,
};

/** A fetch makes one call for each set of `@fromContext` values, and at most this many at once. */
const MAX_CALLS_PER_FETCH = 16;

/** The `@fromContext` values of one entity. */
interface ContextValues {
  readonly variables: JsonObject;
  /** The fields that take a value whose own fetch failed. */
  readonly failed: readonly ContextField[];
}

/** Runs a plan's steps for one request, and adds what they fetch to its result graph. */
export class PlanRun {
  /** Every error of every fetch. */
  readonly errors: LocatedError[] = [];

  constructor(
    readonly graph: ResultGraph,
    private readonly representationBuilder: RepresentationBuilder,
    private readonly fetcher: Fetcher,
    private readonly variables: JsonObject,
  ) {}

  run(step: Step | undefined): Progress {
    // A join has failed, so the plan will run again. A further fetch would be sent wrongly paired
    // values.
    if (this.graph.hasJoinConflict) return undefined;
    switch (step?.kind) {
      case undefined:
        return undefined;
      case 'fetch':
        return step.inputs ? this.#fetchEntities(step) : this.#fetchRoot(step);
      case 'sequence':
        return this.#runSequence(step.steps, 0);
      case 'parallel':
        return inParallel(step.steps, (each) => this.run(each));
    }
  }

  #runSequence(steps: readonly Step[], start: number): Progress {
    for (let index = start; index < steps.length; index++) {
      const progress = this.run(steps[index]);
      if (progress) return progress.then(() => this.#runSequence(steps, index + 1));
    }
    return undefined;
  }

  #fetchRoot(fetch: Fetch): Progress {
    const objects = [...this.graph.objectsAt(fetch.layout)];
    if (objects.length === 0) return undefined;
    return whenFetched(this.fetcher.fetch(fetch.operation, this.variables), ({ data, errors }) => {
      for (const object of objects) this.#addAnswer(object, fetch, data);
      for (const error of errors) this.#attachError(error, fetch, objects, error.path ?? []);
    });
  }

  #fetchEntities(fetch: Fetch): Progress {
    const objects: ResultObject[] = [];
    const representations: JsonObject[] = [];
    for (const object of this.graph.objectsAt(fetch.layout)) {
      const representation = this.representationBuilder.build(object, fetch);
      if (representation === FAILED) object.answers[fetch.slot] = null;
      else if (representation) {
        objects.push(object);
        representations.push(representation);
      }
    }
    if (objects.length === 0) return undefined;
    if (fetch.contextArguments.length > 0)
      return this.#fetchByContext(fetch, objects, representations);
    const result = this.fetcher.fetch(fetch.operation, this.variables, representations);
    return whenFetched(result, (fetched) => this.#addEntities(fetch, objects, fetched));
  }

  /** A context value is sent as a variable, so only entities with equal values can share a call. */
  #fetchByContext(
    fetch: Fetch,
    objects: readonly ResultObject[],
    representations: readonly JsonObject[],
  ): Progress {
    const entities = objects.map((object, index) => ({
      object,
      representation: representations[index] ?? {},
      context: this.#contextOf(object, fetch.contextArguments),
    }));
    const groups = groupBy(entities, ({ context }) => JSON.stringify(context)).values();
    // Each lane takes the next group from the one iterator, and goes on once its call has ended.
    const runLane = (): Progress => {
      for (
        let next = groups.next();
        !next.done && !this.graph.hasJoinConflict;
        next = groups.next()
      ) {
        const group = next.value;
        const { variables, failed } = group[0].context;
        const result = this.fetcher.fetch(
          fetch.operation,
          { ...this.variables, ...variables },
          group.map(({ representation }) => representation),
        );
        const own = group.map(({ object }) => object);
        const progress = whenFetched(result, (fetched) =>
          this.#addEntities(fetch, own, withoutFields(fetched, failed)),
        );
        if (progress) return progress.then(runLane);
      }
      return undefined;
    };
    return inParallel(new Array<undefined>(MAX_CALLS_PER_FETCH).fill(undefined), runLane);
  }

  /** An argument that no source applies to is left out, and so is one whose source has failed. */
  #contextOf(object: ResultObject, contextArguments: readonly ContextArgument[]): ContextValues {
    const variables: Record<string, Json | undefined> = {};
    const failed: ContextField[] = [];
    for (const { variable, sources, fields } of contextArguments) {
      // This hides a variable of the same name that the client may have sent.
      variables[variable] = undefined;
      for (const { layout, input } of sources) {
        const holder = object.ancestorAt(layout);
        const value = holder && this.representationBuilder.readContext(holder, input);
        if (value === undefined) continue;
        const hasErrors = this.errors.length > 0 && failedAmong(holder, [input]).length > 0;
        if (value === FAILED || hasErrors) failed.push(...fields);
        else variables[variable] = value;
        break;
      }
    }
    return { variables, failed };
  }

  #addEntities(
    fetch: Fetch,
    objects: readonly ResultObject[],
    { data, errors }: FetchResult,
  ): void {
    const given = data?._entities;
    const entities = isJsonList(given) && given.length === objects.length ? given : undefined;
    objects.forEach((object, index) => {
      this.#addAnswer(
        object,
        fetch,
        this.#withoutDependentsOfFailures(object, fetch, entities?.[index]),
      );
    });
    if (entities && errors.length === 0) return;

    // The first error that names no entity is taken as the reason for every entity that has no
    // answer.
    let unanswered = objects.filter((object) => object.answers[fetch.slot] === null);
    for (const error of errors.length > 0 ? errors : [noEntities(fetch)]) {
      const [field, index, ...path] = error.path ?? [];
      const object =
        field === '_entities' && typeof index === 'number' ? objects[index] : undefined;
      if (object) this.#attachError(error, fetch, [object], path);
      else {
        this.#attachError(error, fetch, unanswered.length > 0 ? unanswered : [this.graph.root], []);
        unanswered = [];
      }
    }
  }

  /**
   * Nulls the fields that `@requires` a field which failed, and keeps the entity's other fields.
   */
  #withoutDependentsOfFailures(object: ResultObject, fetch: Fetch, entity: unknown): unknown {
    if (this.errors.length === 0 || !isJsonObject(entity)) return entity;
    const dependents = dependentsOfFailures(object, fetch).filter(
      (property) => entity[property] !== undefined,
    );
    if (dependents.length === 0) return entity;
    for (const property of dependents)
      this.#attachError(REQUIREMENT_FAILED, fetch, [object], [property]);
    return { ...entity, ...Object.fromEntries(dependents.map((property) => [property, null])) };
  }

  #addAnswer(object: ResultObject, { slot }: Fetch, answer: unknown): void {
    if (isJsonObject(answer)) this.graph.add(object, slot, answer);
    else object.answers[slot] = null;
  }

  #attachError(
    error: FetchError,
    fetch: Fetch,
    objects: readonly ResultObject[],
    path: LocatedError['path'],
  ): void {
    const located = { error, subgraph: fetch.operation.subgraph, fetch, path };
    this.errors.push(located);
    for (const object of objects) {
      (object.errors ??= []).push(located);
      markFailure(object, path);
    }
  }
}

function inParallel<Item>(items: readonly Item[], start: (item: Item) => Progress): Progress {
  const pending: Promise<unknown>[] = [];
  try {
    for (const item of items) {
      const progress = start(item);
      if (progress) pending.push(progress);
    }
  } catch (error) {
    // Nothing will await the steps already started, and an unhandled rejection would end the
    // process.
    void Promise.allSettled(pending);
    throw error;
  }
  return pending.length > 1 ? Promise.all(pending) : pending[0];
}

function whenFetched(
  result: FetchResult | Promise<FetchResult>,
  take: (result: FetchResult) => void,
): Progress {
  if (result instanceof Promise) return result.then(take);
  take(result);
  return undefined;
}

function noEntities({ operation: { subgraph } }: Fetch): FetchError {
  return {
    message: `Subgraph "${subgraph}" did not return one entity for each representation.`,
    extensions: { code: 'SUBREQUEST_MALFORMED_RESPONSE', service: subgraph },
    fromGateway: true,
  };
}

// A subgraph gives null for a field that failed, and whatever another subgraph computes from that
// null is wrong. The functions below find such fields.

/** Records the failed field on the last object along an error's path. */
function markFailure(start: ResultObject, path: LocatedError['path']): void {
  let value: unknown = start;
  let last: [ResultObject, string] | undefined;
  for (const step of path) {
    if (typeof step === 'number' && isJsonList(value)) value = value[step];
    else if (typeof step === 'string' && value instanceof ResultObject) {
      last = [value, step];
      value = value.child(value.layout.children.get(step));
    } else break;
  }
  if (last) (last[0].failedFields ??= new Set()).add(last[1]);
}

/** Returns the response names of the fetch's fields that require a failed field of this object. */
function dependentsOfFailures(object: ResultObject, { inputs = [], dependents }: Fetch): string[] {
  if (dependents.length === 0) return [];
  const failed = failedAmong(object, inputs);
  return dependents.flatMap(({ property, requires }) =>
    requires.some((name) => failed.includes(name)) ? property : [],
  );
}

/** Nulls these fields in every entity, each with an error, and copies only what it changes. */
function withoutFields(result: FetchResult, fields: readonly ContextField[]): FetchResult {
  if (fields.length === 0) return result;
  const errors = [...result.errors];
  const without = (value: Json, { path, type }: ContextField, at: LocatedError['path']): Json => {
    if (isJsonList(value))
      return value.map((item, index) => without(item, { path, type }, [...at, index]));
    const [property = '', ...rest] = path;
    const inner = isJsonObject(value) ? value[property] : undefined;
    if (!isJsonObject(value) || inner === undefined) return value;
    if (rest.length > 0)
      return { ...value, [property]: without(inner, { path: rest, type }, [...at, property]) };
    if (type !== undefined && (value.__typename ?? type) !== type) return value;
    errors.push({ ...REQUIREMENT_FAILED, path: [...at, property] });
    return { ...value, [property]: null };
  };
  const _entities = fields.reduce(
    (entities, field) => without(entities, field, ['_entities']),
    result.data?._entities ?? null,
  );
  return { data: { _entities }, errors };
}

function failedAmong(value: unknown, inputs: readonly Input[]): string[] {
  if (isJsonList(value)) return value.flatMap((item) => failedAmong(item, inputs));
  if (!(value instanceof ResultObject)) return [];
  return inputs.flatMap((input) => {
    if (input.kind === 'fragment') return failedAmong(value, input.inputs);
    const below = value.child(value.layout.children.get(input.name));
    const hasFailed = value.failedFields?.has(input.name) ?? false;
    return hasFailed || failedAmong(below, input.inputs ?? []).length > 0 ? input.name : [];
  });
}
