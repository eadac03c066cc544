import type { GraphQLFormattedError } from 'graphql';
import type {
  CompletedFragment,
  InitialResult,
  PendingFragment,
  SubsequentResult,
} from '../../execution/incremental/IncrementalExecution.js';
import { stringifyExactJson } from '../../request/exactJson.js';
import type { JsonObject } from '../../request/json.js';
import type { DeferFormat } from '../../request/Stream.js';

type Errors = readonly GraphQLFormattedError[];

/** Writes the payloads of one response with `@defer`, in the format that its client asked for. */
export class PayloadWriter {
  /** The ids that format v0.2 has announced and not yet completed. */
  readonly #open = new Set<string>();

  constructor(private readonly format: DeferFormat) {}

  initial({ data, errors, pending }: InitialResult): string {
    return object({
      data,
      errors: json(errors),
      pending: this.#announce(pending),
      hasNext: 'true',
    });
  }

  subsequent(
    { pending, completed }: SubsequentResult,
    hasNext: boolean,
    extensions?: JsonObject,
  ): string {
    const isLegacy = this.format === '20220824';
    return object({
      hasNext: String(hasNext),
      pending: this.#announce(pending),
      incremental: list(isLegacy ? completed.map(wholeFragment) : completed.flatMap(patchesOf)),
      completed: list(
        completed.flatMap(({ fragment, failure }) => this.#complete(fragment.id, failure)),
      ),
      extensions: extensions && stringifyExactJson(extensions),
    });
  }

  /**
   * Ends the response with errors of its own, and fails the fragments that are still pending. It has
   * no `incremental`, because Apollo Client and urql then ignore a payload's own errors.
   */
  last(errors: Errors, extensions?: JsonObject): string {
    return object({
      hasNext: 'false',
      errors: json(errors),
      completed: list([...this.#open].flatMap((id) => this.#complete(id, errors))),
      extensions: extensions && stringifyExactJson(extensions),
    });
  }

  #announce(pending: readonly PendingFragment[]): string | undefined {
    if (this.format === '20220824') return undefined;
    for (const { id } of pending) this.#open.add(id);
    return json(pending);
  }

  #complete(id: string, failure: Errors | undefined): string[] {
    // Only errors mark a fragment as failed, and a denied field may be null without one.
    const errors =
      failure?.length === 0 ? [{ message: 'The fragment has no data.' }] : (failure ?? []);
    return this.#open.delete(id) ? [object({ id: JSON.stringify(id), errors: json(errors) })] : [];
  }
}

function wholeFragment({
  fragment: { path, label },
  data = 'null',
  patches,
  failure,
}: CompletedFragment): string {
  return object({
    data,
    path: JSON.stringify(path),
    label: label === undefined ? undefined : JSON.stringify(label),
    errors: json(failure ?? patches.flatMap(({ errors }) => errors)),
  });
}

function patchesOf({ fragment, patches }: CompletedFragment): string[] {
  return patches.map(({ data, path, errors }) =>
    object({
      id: JSON.stringify(fragment.id),
      data,
      subPath: json(path.slice(fragment.path.length)),
      errors: json(errors),
    }),
  );
}

// The functions below join pieces that are JSON already, and leave out what is absent or empty.

function object(members: Readonly<Record<string, string | undefined>>): string {
  const present = Object.entries(members).flatMap(([name, text]) =>
    text ? `"${name}":${text}` : [],
  );
  return `{${present.join()}}`;
}

function list(items: readonly string[]): string | undefined {
  return items.length > 0 ? `[${items.join()}]` : undefined;
}

function json(items: readonly unknown[]): string | undefined {
  return items.length > 0 ? stringifyExactJson(items) : undefined;
}
