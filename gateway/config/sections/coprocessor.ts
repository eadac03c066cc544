import { z } from 'zod';
import { either, listOf, section, type SettingsOf } from '../schema/collections.js';
import { serviceUrl } from '../schema/network.js';
import { delay } from '../schema/quantities.js';
import { flag, scalar, text } from '../schema/scalars.js';
import { type Condition, condition } from './conditions.js';
import { coprocessorClient } from './connection.js';

export type StageName =
  `${'Router' | 'Supergraph' | 'Execution' | 'Subgraph'}${'Request' | 'Response'}`;

/** `deprecated` is every key, under the names that Apollo Router 1 gave them. */
export type ContextChoice = 'all' | 'deprecated' | readonly string[];

const BODY_MEMBERS = ['data', 'errors', 'extensions'] as const;

/** What one stage is sent, and when. */
export interface StageSettings {
  readonly url: string | undefined;
  readonly condition: Condition;
  readonly context: ContextChoice | undefined;
  /** `true` sends the whole body, and a list only those members of a response. */
  readonly body: boolean | readonly string[];
  /** The other properties to send, by their keys in router.yaml. */
  readonly sends: ReadonlySet<string>;
}

const CONTEXT_WORDS = new Map<string, ContextChoice | false>([
  ['false', false],
  ['all', 'all'],
  ['true', 'deprecated'],
  ['deprecated', 'deprecated'],
]);

const sends = (what: string) => flag.optional().describe(`Sends ${what}.`);

const everyStage = {
  url: serviceUrl.optional().describe('A URL for this stage alone.'),
  headers: sends('the headers'),
  body: sends('the body'),
  context: either(
    scalar<ContextChoice | false, boolean | 'all' | 'deprecated'>(
      {
        expected: 'all, deprecated, false or { selective: [keys] }',
        values: ['all', 'deprecated'],
        type: 'boolean',
      },
      (value) => CONTEXT_WORDS.get(value.toLowerCase()),
    ),
    section({ selective: listOf(text).describe('The keys to send.') }).transform(
      ({ selective }) => selective,
    ),
  )
    .optional()
    .describe('Sends the context: all of it, or some keys.'),
};
const sdl = sends('the supergraph');
const request = { ...everyStage, method: sends('the HTTP method') };
const response = {
  ...everyStage,
  status_code: sends('the HTTP status'),
  body: either(
    flag,
    section({
      data: sends('its data'),
      errors: sends('its errors'),
      extensions: sends('its extensions'),
    }).transform((given) => BODY_MEMBERS.filter((name) => given[name])),
  )
    .optional()
    .describe('Sends the body, or some of its members.'),
};
const ofSubgraph = {
  service_name: sends("the subgraph's name"),
  subgraph_request_id: sends('an id that is the same for a fetch and its response'),
};

const when = (...given: Parameters<typeof condition>) =>
  condition(...given)
    .optional()
    .describe('The stage is called only if this holds.');

interface GivenStage {
  readonly url?: string | undefined;
  readonly condition?: Condition | undefined;
  readonly context?: ContextChoice | false | undefined;
  readonly body?: boolean | readonly string[] | undefined;
}

/** As in Apollo Router, a stage that is to be sent nothing is not called. */
function toStage(given: GivenStage): StageSettings | undefined {
  const { url, condition: onlyIf, context = false, body = false, ...flags } = given;
  const chosen = new Set(Object.keys(flags).filter((name) => Reflect.get(flags, name) === true));
  const hasBody = typeof body === 'boolean' ? body : body.length > 0;
  if (chosen.size === 0 && !hasBody && !context && url === undefined && onlyIf === undefined)
    return undefined;
  return {
    url,
    condition: onlyIf ?? true,
    context: context || undefined,
    body: hasBody && body,
    sends: chosen,
  };
}

function stages<Request extends z.ZodRawShape, Response extends z.ZodRawShape>(
  ofRequest: Request,
  ofResponse: Response,
) {
  return section({
    request: section(ofRequest).transform(toStage).optional().describe('The call on the way in.'),
    response: section(ofResponse)
      .transform(toStage)
      .optional()
      .describe('The call on the way out.'),
  }).prefault({});
}

export const coprocessor = section({
  url: serviceUrl.describe(
    'Where the coprocessor is called. A Unix socket is written unix:///path/to.sock?path=/route.',
  ),
  timeout: delay.prefault('1s').describe('How long one call may take.'),
  response_validation: flag
    .prefault(true)
    .describe(
      'With false, a changed body that is no GraphQL response is ignored, and fails nothing.',
    ),
  client: coprocessorClient.prefault({}).describe('How Larder connects to it.'),
  router: stages(
    { ...request, sdl, path: sends('the path'), condition: when('router', 'request') },
    { ...response, sdl, body: everyStage.body, condition: when('router', 'response') },
  ).describe('Once for each HTTP request, with the body as text.'),
  supergraph: stages(
    { ...request, sdl, condition: when('supergraph', 'request') },
    { ...response, sdl, condition: when('supergraph', 'response') },
  ).describe('For each valid operation, before it is authorised and planned.'),
  execution: stages(
    { ...request, sdl, query_plan: sends('the plan') },
    { ...response, sdl },
  ).describe('For each operation, once it is planned.'),
  subgraph: section({
    all: stages(
      {
        ...request,
        ...ofSubgraph,
        uri: sends("the subgraph's URL"),
        condition: when('subgraph', 'request'),
      },
      { ...response, ...ofSubgraph, condition: when('subgraph', 'response') },
    ).describe('For the fetches of every subgraph.'),
  })
    .prefault({})
    .describe('For each fetch of a plan, on hits too.'),
}).transform(({ router, supergraph, execution, subgraph, ...given }) => {
  const byName: Record<StageName, StageSettings | undefined> = {
    RouterRequest: router.request,
    SupergraphRequest: supergraph.request,
    ExecutionRequest: execution.request,
    SubgraphRequest: subgraph.all.request,
    SubgraphResponse: subgraph.all.response,
    ExecutionResponse: execution.response,
    SupergraphResponse: supergraph.response,
    RouterResponse: router.response,
  };
  if (Object.values(byName).every((stage) => !stage)) return undefined;
  const { url, timeout: timeoutMs, response_validation: validatesResponses, client } = given;
  return { url, timeoutMs, validatesResponses, client, stages: byName };
});

export type CoprocessorSettings = SettingsOf<typeof coprocessor>;
