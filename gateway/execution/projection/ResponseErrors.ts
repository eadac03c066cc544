import type { GraphQLFormattedError } from 'graphql';
import type { Place } from '../planning/Plan.js';
import type { PlacedError } from '../run/ResultObject.js';

export type Path = readonly (string | number)[];

export interface ErrorRules {
  /** The names in every `@key` and `@requires`. */
  readonly inputNames: ReadonlySet<string>;
  includesErrorsOf(subgraph: string): boolean;
}

/** One failing entity may stand at millions of positions. */
const MAX_ERRORS = 10_000;

/** The errors of one response, as the client is to see them. */
export class ResponseErrors {
  readonly #errors: GraphQLFormattedError[] = [];
  readonly #reported = new Set<PlacedError>();
  readonly #said = new Set<string>();
  readonly #contents = new Map<PlacedError | string, number>();
  #hasOverflowed = false;

  constructor(private readonly rules: ErrorRules) {}

  /** Stops growing at the limit. */
  get count(): number {
    return this.#errors.length;
  }

  add(code: string, message: string, path: Path): void {
    this.#push(message, path, { code });
  }

  addPlaced(placed: PlacedError, path: Path): void {
    this.#reported.add(placed);
    if (this.#hasOverflowed) return;
    const { message, extensions, fromGateway } = placed.error;
    // A plan may fetch one field twice, and so get the very same error twice.
    const saying = JSON.stringify([this.#contentOf(placed), path]);
    if (this.#said.has(saying)) return;
    this.#said.add(saying);
    if (fromGateway) this.#push(message, path, extensions);
    else if (!this.rules.includesErrorsOf(placed.subgraph))
      this.#push('Subgraph errors redacted', path);
    else this.#push(message, path, { ...extensions, service: placed.subgraph });
  }

  /**
   * Whether to report an error that is at no field of the client's, `at` steps along its path. The
   * exception is a field that the client selected on other objects and that was fetched for all.
   */
  matters({ path }: PlacedError, place: Place, at: number): boolean {
    const step = path[at];
    if (typeof step !== 'string' || !(place.leaves.has(step) || place.children.has(step)))
      return true;
    return this.rules.inputNames.has(step);
  }

  /** Adds an error that no position in the response led to, if it arose in fetching a requirement. */
  addIfUnreported(placed: PlacedError, place: Place): void {
    if (this.#reported.has(placed)) return;
    if (place.path.some((name) => this.rules.inputNames.has(name))) this.addPlaced(placed, []);
  }

  toList(): readonly GraphQLFormattedError[] {
    if (!this.#hasOverflowed) return this.#errors;
    const message = `Only the first ${MAX_ERRORS} errors are listed.`;
    return [...this.#errors, { message, extensions: { code: 'TOO_MANY_ERRORS' } }];
  }

  /**
   * Returns a number that is equal for errors which say the same. They are compared before they are
   * redacted, so a client gets as many errors with `include_subgraph_errors` as without it.
   */
  #contentOf(placed: PlacedError): number {
    let content = this.#contents.get(placed);
    if (content === undefined) {
      const { message, extensions, fromGateway = false } = placed.error;
      const text = JSON.stringify([placed.subgraph, message, extensions, fromGateway]);
      content = this.#contents.get(text) ?? this.#contents.size;
      this.#contents.set(text, content).set(placed, content);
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
