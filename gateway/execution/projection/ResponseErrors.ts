import type { GraphQLFormattedError } from 'graphql';
import type { ErrorVisibility } from '../../config/Settings.js';
import type { PathLayout } from '../planning/Plan.js';
import type { LocatedError } from '../run/ResultObject.js';

export type Path = readonly (string | number)[];

type SubgraphError = Omit<LocatedError, 'fetch'>;

export interface ErrorRules {
  /** The names of the fields in every `@key`, `@requires` and `@fromContext`. */
  readonly inputNames: ReadonlySet<string>;
  includesErrorsOf(subgraph: string): ErrorVisibility;
  /** True if a denied field is null with no error, because it is reported elsewhere or not at all. */
  readonly omitsDenials?: boolean | undefined;
}

/** Errors are capped because one failing entity may occur at millions of positions. */
const MAX_ERRORS = 10_000;
const REDACTED = 'Subgraph errors redacted';

/** Collects the errors of one response, deduplicated and redacted for the client. */
export class ResponseErrors {
  readonly #errors: GraphQLFormattedError[] = [];
  readonly #reported = new Set<SubgraphError>();
  /** The payload in which each content and path was last reported. Only `@defer` has several. */
  readonly #reportedKeys = new Map<string, number>();
  readonly #contents = new Map<SubgraphError | string, number>();
  #hasOverflowed = false;
  #part = { number: 0, start: 0, hasLostErrors: false };

  constructor(private readonly rules: ErrorRules) {}

  /** The number of errors so far. It stops growing at the limit. */
  get count(): number {
    return this.#errors.length;
  }

  add(code: string, message: string, path: Path): void {
    this.#push(message, path, { code });
  }

  addDenial(path: Path): void {
    if (!this.rules.omitsDenials)
      this.add('UNAUTHORIZED_FIELD_OR_TYPE', 'Unauthorized field or type', path);
  }

  addLocated(located: SubgraphError, path: Path): void {
    this.#reported.add(located);
    if (this.#hasOverflowed) {
      this.#part.hasLostErrors = true;
      return;
    }
    const { message, extensions, fromGateway } = located.error;
    const { subgraph } = located;
    // A plan may fetch one field twice, and so get the very same error twice.
    const key = this.#keyOf(located, path);
    if (this.#reportedKeys.get(key) === this.#part.number) return;
    this.#reportedKeys.set(key, this.#part.number);
    const shown = fromGateway === true || this.rules.includesErrorsOf(subgraph);
    const all = fromGateway ? extensions : { ...extensions, service: subgraph };
    if (shown === true) this.#push(message, path, all);
    else if (shown === false) this.#push(REDACTED, path);
    else {
      const kept = Object.entries(all ?? {}).filter(
        ([name]) => shown.keys.includes(name) === (shown.list === 'allow'),
      );
      const text = shown.redactsMessage ? REDACTED : message;
      this.#push(text, path, kept.length > 0 ? Object.fromEntries(kept) : undefined);
    }
  }

  /** Adds an error that explains no null here, unless an earlier part of the response has had it. */
  addIncidental(located: LocatedError, path: Path): void {
    if (this.#hasOverflowed || !this.#reportedKeys.has(this.#keyOf(located, path)))
      this.addLocated(located, path);
    else this.#reported.add(located);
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
  addIfUnreported(located: LocatedError): void {
    const { layout } = located.fetch;
    if (this.#reported.has(located)) return;
    if (layout.path.some((name) => this.rules.inputNames.has(name))) this.addLocated(located, []);
  }

  /** Returns the errors since the last call. A response without `@defer` is a single part. */
  takePart(): readonly GraphQLFormattedError[] {
    const { number, start, hasLostErrors } = this.#part;
    this.#part = { number: number + 1, start: this.#errors.length, hasLostErrors: false };
    const errors = this.#errors.slice(start);
    if (!hasLostErrors) return errors;
    const message = `Only the first ${MAX_ERRORS} errors are listed.`;
    return [...errors, { message, extensions: { code: 'TOO_MANY_ERRORS' } }];
  }

  #keyOf(located: SubgraphError, path: Path): string {
    return JSON.stringify([this.#contentOf(located), path]);
  }

  /**
   * Returns a number that is equal for errors with the same content. They are compared before
   * redaction, so a client gets as many errors with `include_subgraph_errors` as without it.
   */
  #contentOf(located: SubgraphError): number {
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
    this.#part.hasLostErrors = this.#hasOverflowed;
    if (this.#hasOverflowed) return;
    this.#errors.push({
      message,
      ...(path.length > 0 && { path: [...path] }),
      ...(extensions && { extensions }),
    });
  }
}
