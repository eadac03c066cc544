import { createHash } from 'node:crypto';
import type { GatewayRequest, GatewayResponse } from './apolloTypes.js';

type Send = (request: GatewayRequest, context: object) => Promise<GatewayResponse>;

/** A data source's `apq` option, for the queries that the cache sends in place of the gateway's. */
export function withPersistedQueries(send: Send): Send {
  return async ({ query = '', ...request }, context) => {
    const sha256Hash = createHash('sha256').update(query).digest('hex');
    const extensions = { ...request.extensions, persistedQuery: { version: 1, sha256Hash } };
    const response = await send({ ...request, extensions }, context);
    const isUnknown = response.errors?.some(({ message }) => message === 'PersistedQueryNotFound');
    return isUnknown ? send({ ...request, query, extensions }, context) : response;
  };
}
