import { mapOf, section, withoutDefaults, type SettingsOf } from '../schema/collections.js';
import { delay, positiveSize } from '../schema/quantities.js';
import { flag, wholeNumber } from '../schema/scalars.js';

const responseSize = section({
  http_max_response_size: positiveSize
    .optional()
    .describe('The largest response, in place of max_subgraph_response_bytes.'),
}).transform((given) => given.http_max_response_size);

const routerKeys = {
  http_max_request_bytes: positiveSize.prefault(2_000_000).describe('The largest request body.'),
  http1_max_request_headers: wholeNumber(1)
    .optional()
    .describe('The most headers that a request may have.'),
  http2_max_headers_list_bytes: positiveSize
    .prefault('16KiB')
    .describe('The largest size of the URL and headers of an HTTP/2 request.'),
  http_request_receive_timeout: delay
    .prefault('30s')
    .describe('How long the headers and body of a request may take to arrive.'),
  // A body that nests past 128 is refused before it is parsed, and variables start some way down.
  max_variable_depth: wholeNumber(1, 120)
    .prefault(100)
    .describe('How deep lists and objects may nest in variables and extensions.'),
  max_subgraph_response_bytes: positiveSize
    .prefault('50MB')
    .describe('The largest response that is read from a subgraph.'),
  parser_max_tokens: wholeNumber(1)
    .prefault(15_000)
    .describe('The most tokens that a document may have.'),
  parser_max_recursion: wholeNumber(1).prefault(500).describe('How deep a document may nest.'),
  planning_timeout: delay.prefault('10s').describe('How long planning one operation may take.'),
  planning_queue_length: wholeNumber(1)
    .prefault(1000)
    .describe('How many operations may wait to be planned.'),
  max_depth: wholeNumber(0).optional().describe('How deep the fields of an operation may nest.'),
  max_height: wholeNumber(0)
    .optional()
    .describe('The most distinct fields that an operation may select.'),
  max_aliases: wholeNumber(0).optional().describe('The most aliases that an operation may have.'),
  max_root_fields: wholeNumber(0)
    .optional()
    .describe('The most root fields that an operation may select.'),
  introspection_max_depth: flag
    .prefault(true)
    .describe('Refuses introspection that nests lists such as fields more than twice.'),
  warn_only: flag
    .prefault(false)
    .describe(
      'Logs and serves an operation that exceeds max_depth, max_height, max_aliases or max_root_fields.',
    ),
};

export const limits = section({
  ...routerKeys,
  router: section(withoutDefaults(routerKeys))
    .prefault({})
    .describe('The place where Apollo Router 2.15 has these keys. A key that is set here wins.'),
  subgraph: section({
    all: responseSize.optional().describe('For every subgraph.'),
    subgraphs: mapOf(responseSize).prefault({}).describe('By subgraph name.'),
  })
    .prefault({})
    .describe("Apollo Router's keys for the size of a subgraph's response."),
})
  .transform(({ router, ...rest }) => ({ ...rest, ...router }))
  .transform((given) => ({
    maxRequestBytes: given.http_max_request_bytes,
    /** Node's own limit applies when this is absent. */
    maxHeaderCount: given.http1_max_request_headers,
    maxHeaderListBytes: given.http2_max_headers_list_bytes,
    requestReceiveTimeoutMs: given.http_request_receive_timeout,
    maxVariableDepth: given.max_variable_depth,
    maxSubgraphResponseBytes: given.max_subgraph_response_bytes,
    subgraph: given.subgraph,
    parserMaxTokens: given.parser_max_tokens,
    parserMaxRecursion: given.parser_max_recursion,
    planningTimeoutMs: given.planning_timeout,
    planningQueueLength: given.planning_queue_length,
    maxDepth: given.max_depth,
    maxHeight: given.max_height,
    maxAliases: given.max_aliases,
    maxRootFields: given.max_root_fields,
    limitsIntrospectionDepth: given.introspection_max_depth,
    warnOnly: given.warn_only,
  }));

export type LimitSettings = SettingsOf<typeof limits>;
