import type { GraphQLFormattedError } from 'graphql';
import type { PathLayout } from '../planning/Plan.js';
import type { LocatedError } from '../run/ResultObject.js';

export type Path = readonly (string | number)[];

export interface ErrorRules {
  /** The names of the fields in every `@key` and `@requires`. */
  readonly inputNames: ReadonlySet<string>;
  includesErrorsOf(subgraph: string): boolean;
}

/** Errors are capped because one failing entity may occur at millions of positions. */
const MAX_ERRORS = 10_000;

/** Collects the errors of one response, deduplicated and redacted for the client. */
export class ResponseErrors {
  readonly #errors: GraphQLFormattedError[] = [];
  readonly #reported = new Set<LocatedError>();
  readonly #reportedKeys = new Set<string>();
  readonly #contents = new Map<LocatedError | string, number>();
  #hasOverflowed = false;

  constructor(private readonly rules: ErrorRules) {}

  /** The number of errors so far. It stops growing at the limit. */
  get count(): number {
    return this.#errors.length;
  }

  add(code: string, message: string, path: Path): void {
    this.#push(message, path, { code });
  }

  addLocated(located: LocatedError, path: Path): void {
    this.#reported.add(located);
    if (this.#hasOverflowed) return;
    const { message, extensions, fromGateway } = located.error;
    // A plan may fetch one field twice, and so get the very same error twice.
    const key = JSON.stringify([this.#contentOf(located), path]);
    if (this.#reportedKeys.has(key)) return;
    this.#reportedKeys.add(key);
    if (fromGateway) this.#push(message, path, extensions);
    else if (!this.rules.includesErrorsOf(located.subgraph))
      this.#push('Subgraph errors redacted', path);
    else this.#push(message, path, { ...extensions, service: located.subgraph });
  }

  /**
   * Decides whether to report an error at a field that the client did not select on this object. It
   * is dropped only if the client selected the field on other objects and the plan fetched it for
   * all.
   * @param at The index of that field in the error's path.
   */
  shouldReport({ path }: LocatedError, layout: PathLayout, at: number): boolean {
    const step = path[at];
    if (typeof step !== 'string' || !(layout.leaves.has(step) || layout.children.has(step)))
      return true;
    return this.rules.inputNames.has(step);
  }

  /**
   * Adds an error that completion never reached, if it came from fetching a key or required field.
   */
  addIfUnreported(located: LocatedError, layout: PathLayout): void {
    if (this.#reported.has(located)) return;
    if (layout.path.some((name) => this.rules.inputNames.has(name))) this.addLocated(located, []);
  }

  toList(): readonly GraphQLFormattedError[] {
    if (!this.#hasOverflowed) return this.#errors;
    const message = `Only the first ${MAX_ERRORS} errors are listed.`;
    return [...this.#errors, { message, extensions: { code: 'TOO_MANY_ERRORS' } }];
  }

  /**
   * Returns a number that is equal for errors with the same content. They are compared before
   * redaction, so a client gets as many errors with `include_subgraph_errors` as without it.
   */
  #contentOf(located: LocatedError): number {
    let content = this.#contents.get(located);
    if (content === undefined) {
      const { message, extensions, fromGateway = false } = located.error;
      const text = JSON.stringify([located.subgraph, message, extensions, fromGateway]);
      content = this.#contents.get(text) ?? this.#contents.size;
      this.#contents.set(text, content).set(located, content);
    }
    return content;
  }

  #push(message: string, path: Path, extensions?: GraphQLFormattedError['extensions']): void {
    this.#hasOverflowed = this.#errors.length >= MAX_ERRORS;
    if (this.#hasOverflowed) return;
    this.#errors.push({
      message,
      ...(path.length > 0 && { path: [...path] }),
      ...(extensions && { extensions }),
    });
  }
}
