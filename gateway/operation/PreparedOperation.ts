import type { DocumentNode, OperationDefinitionNode } from 'graphql';
import type { OperationFacts } from '../events/EventMap.js';
import type { JsonObject } from '../request/json.js';

/** A client's operation, parsed and validated once. Equal requests get the same object. */
export interface PreparedOperation extends OperationFacts {
  readonly document: DocumentNode;
  readonly definition: OperationDefinitionNode;
  /** True for a query with Larder's own `@live`. */
  readonly isLive: boolean;
  /** False if the document is sure to have no `@defer`, which saves searching it. */
  readonly mayDefer: boolean;
  /** About how much memory the document holds. */
  readonly sizeBytes: number;
  /**
   * The declared variables, coerced, in the order declared. The operation's defaults are applied,
   * and the schema's are not, because a subgraph gets only what the client gave.
   * @throws RequestError
   */
  coerceVariables(given: JsonObject | undefined): JsonObject;
  /** Returns coerced variables with the defaults of their input fields filled in, for a cache key. */
  withSchemaDefaults(variables: JsonObject): JsonObject;
}

/**
 * The fields that a caller may not select. They are removed before planning, and are null with an
 * error in the response.
 */
export interface Restriction {
  /** Equal for callers who are denied the same fields of the operation. */
  readonly id: string;
  /** `type` is the parent type as the operation names it, or one of that type's object types. */
  denies(type: string, field: string): boolean;
}
