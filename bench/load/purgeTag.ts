import { SHARED_KEY } from '../contenders/startLarder.js';
import { Connection, type Endpoint } from './Connection.js';

export interface Purge {
  readonly count: number;
  readonly durationMs: number;
}

export function connectToInvalidation({ port }: Endpoint): Promise<Connection> {
  return Connection.open({ port, path: '/invalidation', headers: { authorization: SHARED_KEY } });
}

/** Purges a tag of the subgraph `pantry`. */
export async function purgeTag(connection: Connection, tag: string): Promise<Purge> {
  const items = JSON.stringify([{ kind: 'cache_tag', subgraphs: ['pantry'], cache_tag: tag }]);
  const startMs = performance.now();
  const { status, body } = await connection.post(items);
  const durationMs = performance.now() - startMs;
  if (status !== 202) throw new Error(`A purge got ${status}: ${body.toString()}`);
  return { ...(JSON.parse(body.toString()) as { count: number }), durationMs };
}
