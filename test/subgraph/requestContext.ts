import {
  ANONYMOUS,
  type Caller,
  type RequestContext,
} from '../../gateway/request/RequestContext.js';

export function requestContext(headers = {}, caller: Partial<Caller> = {}): RequestContext {
  return {
    exchange: { id: 'request-1', method: 'POST', path: '/', headers, remoteAddress: '127.0.0.1' },
    caller: { ...ANONYMOUS, ...caller },
    query: '{ a }',
    operationName: undefined,
    variables: undefined,
    deadlineMs: Infinity,
  };
}
