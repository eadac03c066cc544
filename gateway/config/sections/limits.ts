import { section } from '../schema/collections.js';
import { delay, positiveSize } from '../schema/quantities.js';
import { flag, wholeNumber } from '../schema/scalars.js';
import type { LimitSettings } from '../settings/limits.js';

export const limits = section({
  http_max_request_bytes: positiveSize.prefault(2_000_000),
  http1_max_request_headers: wholeNumber(1).optional(),
  http_request_receive_timeout: delay.prefault('30s'),
  // A body that nests past 128 is refused before it is parsed, and variables start some way down.
  max_variable_depth: wholeNumber(1, 120).prefault(100),
  max_subgraph_response_bytes: positiveSize.prefault('50MB'),
  parser_max_tokens: wholeNumber(1).prefault(15_000),
  parser_max_recursion: wholeNumber(1).prefault(500),
  planning_timeout: delay.prefault('10s'),
  planning_queue_length: wholeNumber(1).prefault(1000),
  max_depth: wholeNumber(0).optional(),
  max_height: wholeNumber(0).optional(),
  max_aliases: wholeNumber(0).optional(),
  max_root_fields: wholeNumber(0).optional(),
  warn_only: flag.prefault(false),
}).transform((given): LimitSettings => ({
  maxRequestBytes: given.http_max_request_bytes,
  maxHeaderCount: given.http1_max_request_headers,
  requestReceiveTimeoutMs: given.http_request_receive_timeout,
  maxVariableDepth: given.max_variable_depth,
  maxSubgraphResponseBytes: given.max_subgraph_response_bytes,
  parserMaxTokens: given.parser_max_tokens,
  parserMaxRecursion: given.parser_max_recursion,
  planningTimeoutMs: given.planning_timeout,
  planningQueueLength: given.planning_queue_length,
  maxDepth: given.max_depth,
  maxHeight: given.max_height,
  maxAliases: given.max_aliases,
  maxRootFields: given.max_root_fields,
  warnOnly: given.warn_only,
}));
