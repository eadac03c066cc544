import { ANONYMOUS, type Caller, type ClientRequest } from '../../gateway/request/ClientRequest.js';

export function clientRequest(headers = {}, caller: Partial<Caller> = {}): ClientRequest {
  return {
    exchange: { id: 'request-1', method: 'POST', path: '/', headers, remoteAddress: '127.0.0.1' },
    caller: { ...ANONYMOUS, ...caller },
    query: '{ a }',
    operationName: undefined,
    variables: undefined,
  };
}
