import type { BaseContext, GraphQLRequestContextExecutionDidStart } from '@apollo/server';
import { OperationTypeNode, type OperationDefinitionNode } from 'graphql';
import type { OperationFacts } from '../events/EventMap.js';
import type { Events } from '../events/Events.js';
import { parameterizedHash } from '../operation/parameterizedHash.js';
import type { RequestContext } from '../request/RequestContext.js';

/** Apollo Server keeps a parsed document while it repeats, so each is hashed once. */
const hashes = new WeakMap<OperationDefinitionNode, string>();

/** Emits the start of an operation, and returns the function that emits its end. */
export function reportOperation(
  { emit }: Events,
  context: RequestContext,
  execution: GraphQLRequestContextExecutionDidStart<BaseContext>,
): (() => void) | undefined {
  if (!emit.operation) return undefined;
  emit.operationStart?.({ context });
  const startMs = performance.now();
  return () => {
    const durationMs = performance.now() - startMs;
    const outcome = execution.errors?.length ? 'error' : 'success';
    emit.operation?.({ context, operation: factsOf(execution), outcome, durationMs });
  };
}

/** Despite its types, Apollo Server starts to execute a request that names no operation of its document. */
function factsOf({
  document,
  operation,
}: Pick<GraphQLRequestContextExecutionDidStart<BaseContext>, 'document'> & {
  readonly operation?: OperationDefinitionNode;
}): OperationFacts | undefined {
  if (!operation) return undefined;
  return {
    kind: operation.operation === OperationTypeNode.MUTATION ? 'mutation' : 'query',
    name: operation.name?.value,
    get parameterizedHash() {
      const hash = hashes.get(operation) ?? parameterizedHash(document, operation);
      hashes.set(operation, hash);
      return hash;
    },
  };
}
