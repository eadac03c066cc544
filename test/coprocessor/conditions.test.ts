import { expect, test } from 'vitest';
import { parseSettings } from '../../gateway/config/parseSettings.js';
import { startWithCoprocessor as start } from './startCoprocessor.js';

const QUERY = 'query Read($id: ID!) { story(id: $id) { title views code } }';
const OPTIONS = {
  variables: { id: 1 },
  headers: { 'x-size': '12', baggage: 'a=1, tier=gold;ttl=2' },
};

test.each([
  ['router', 'request', { eq: [{ request_header: 'X-Size' }, '12'] }, 1],
  ['router', 'request', { exists: { request_header: 'x-other' } }, 0],
  ['router', 'request', { not: { eq: [{ request_header: 'x-other' }, 'skip'] } }, 1],
  ['router', 'request', { eq: [{ request_header: 'x-other', default: 'a' }, { static: 'a' }] }, 1],
  [
    'router',
    'request',
    {
      all: [{ gt: [{ request_header: 'x-size' }, 9] }, { eq: [{ request_method: true }, 'POST'] }],
    },
    1,
  ],
  ['router', 'request', { any: [{ lt: [{ request_header: 'x-size' }, 9] }, false] }, 0],
  ['router', 'request', { eq: [{ baggage: 'tier' }, 'gold'] }, 1],
  ['router', 'response', { eq: [{ response_status: 'code' }, 200] }, 1],
  ['router', 'response', { eq: [{ on_graphql_error: true }, true] }, 1],
  ['supergraph', 'request', { not: { eq: ['query', { operation_kind: 'string' }] } }, 0],
  ['supergraph', 'request', { eq: [{ operation_name: 'string' }, 'Read'] }, 1],
  ['supergraph', 'request', { eq: [{ query_variable: 'id' }, 2] }, 0],
  [
    'supergraph',
    'request',
    { exists: { request_context: 'apollo::authorization::authentication_required' } },
    1,
  ],
  ['supergraph', 'response', { eq: [{ is_primary_response: true }, true] }, 1],
  ['supergraph', 'response', { eq: [{ response_data: '$.story.views' }, 10] }, 1],
  ['supergraph', 'response', { eq: [{ response_errors: '$.[0].path[-1]' }, 'code'] }, 1],
  ['subgraph', 'request', { eq: [{ subgraph_operation_kind: 'string' }, 'query'] }, 2],
  ['subgraph', 'request', { eq: [{ subgraph_operation_name: 'string' }, 'Read__figures'] }, 1],
  ['subgraph', 'response', { exists: { subgraph_response_data: '$._entities[*].views' } }, 1],
  ['subgraph', 'response', { eq: [{ subgraph_on_graphql_error: true }, true] }, 0],
  ['subgraph', 'response', { exists: { subgraph_response_header: 'cache-control' } }, 2],
])('at the %s %s, %j gives %i calls', async (service, side, condition, count) => {
  const stage = { [side]: { condition } };
  const { coprocessor, gateway } = await start({
    [service]: service === 'subgraph' ? { all: stage } : stage,
  });
  expect((await gateway.query(QUERY, OPTIONS)).data.story.views).toBe(10);
  expect(coprocessor.take()).toHaveLength(count);
});

test.each([
  [{ equals: [1, 1] }, 'condition.equals: no such condition'],
  [{ eq: [1] }, 'condition.eq: expected a list of two'],
  [
    { not: { exists: { cost: 'actual' } } },
    'not.exists.cost: Larder has no such selector at a supergraph stage',
  ],
  [{ exists: { response_header: 'a' } }, 'there is no response yet'],
  [{ exists: { operation_name: 'short' } }, 'expected string or hash'],
])('the condition %j is refused', (condition, message) => {
  const coprocessor = { url: 'http://127.0.0.1:1', supergraph: { request: { condition } } };
  expect(() => parseSettings({ coprocessor }, {})).toThrow(message);
});
