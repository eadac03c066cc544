import type { IncomingHttpHeaders, OutgoingHttpHeaders } from 'node:http';
import { json } from 'node:stream/consumers';
import { buildSubgraphSchema } from '@apollo/subgraph';
import { graphql, parse } from 'graphql';
import { Gate } from './Gate.js';
import { startHttpServer } from './startHttpServer.js';

/* eslint-disable @typescript-eslint/no-explicit-any -- tests reach freely into JSON */

export interface Call {
  query: string;
  operationName?: string;
  variables: Record<string, any>;
  headers: IncomingHttpHeaders;
}

export interface Reply {
  status: number;
  /** By lower-case name. One that is `undefined` is not sent. */
  headers: OutgoingHttpHeaders;
  /** Sent as JSON, unless it is a string or a buffer. */
  body: any;
  /** Breaks the connection instead of answering. */
  hangUp?: boolean;
}

/** What resolvers get as their context. */
export interface SubgraphContext {
  /** The request's. */
  headers: IncomingHttpHeaders;
  setHeader(name: string, value: string | string[] | undefined): void;
  /** The response's, such as `apolloCacheTags`. */
  extensions: Record<string, unknown>;
}

export interface SubgraphOptions {
  name: string;
  /** Without a `@link` of its own, it gets one to Federation 2.12 with the usual imports. */
  sdl: string;
  resolvers?: Record<string, any>;
  /** No header when absent. */
  cacheControl?: string | ((call: Call) => string | undefined);
}

/** Runs after the resolvers and before anything is sent. It changes the reply in place. */
export type Interceptor = (reply: Reply, call: Call) => unknown;

export type TestSubgraph = Awaited<ReturnType<typeof startSubgraph>>;

const FEDERATION_LINK = `extend schema @link(
  url: "https://specs.apollo.dev/federation/v2.12"
  import: ["@key", "@external", "@requires", "@provides", "@shareable", "@override", "@inaccessible",
    "@interfaceObject", "@cacheTag", "@authenticated", "@requiresScopes", "@context", "@fromContext", "@policy"]
)`;

export const withFederationLink = (sdl: string) =>
  sdl.includes('@link') ? sdl : `${FEDERATION_LINK}\n${sdl}`;

/** A real federated subgraph over HTTP, stopped when the test ends. */
export async function startSubgraph({ name, resolvers = {}, ...options }: SubgraphOptions) {
  const sdl = withFederationLink(options.sdl);
  const schema = buildSubgraphSchema([{ typeDefs: parse(sdl), resolvers }]);
  const interceptors = new Set<Interceptor>();

  async function answer(call: Call): Promise<Reply> {
    const { cacheControl } = subgraph;
    const headers: OutgoingHttpHeaders = {
      'content-type': 'application/json',
      'cache-control': typeof cacheControl === 'function' ? cacheControl(call) : cacheControl,
    };
    const context: SubgraphContext = {
      headers: call.headers,
      setHeader: (header, value) => void (headers[header.toLowerCase()] = value),
      extensions: {},
    };
    const result = await graphql({
      schema,
      source: call.query,
      operationName: call.operationName,
      variableValues: call.variables,
      contextValue: context,
    });
    const body = JSON.parse(JSON.stringify(result));
    if (Object.keys(context.extensions).length > 0) body.extensions = context.extensions;
    const reply = { status: 200, headers, body };
    for (const interceptor of interceptors) await interceptor(reply, call);
    return reply;
  }

  const http = await startHttpServer(async (request, response) => {
    const sent = await json(request).catch(() => undefined);
    if (!sent) return void response.writeHead(400).end();
    const call = { variables: {}, ...sent, headers: request.headers } as Call;
    subgraph.calls.push(call);
    const { status, headers, body, hangUp } = await answer(call);
    if (hangUp) return void response.destroy();
    const present = Object.entries(headers).filter(([, value]) => value !== undefined);
    response.writeHead(status, Object.fromEntries(present));
    response.end(typeof body === 'string' || Buffer.isBuffer(body) ? body : JSON.stringify(body));
  });

  const subgraph = {
    name,
    sdl,
    url: `${http.url}/graphql`,
    schema,
    server: http.server,
    /** In the order of arrival. */
    calls: [] as Call[],
    /** May be changed at any time. */
    cacheControl: options.cacheControl,

    /** The calls since the last time that they were taken. */
    takeCalls: (): Call[] => subgraph.calls.splice(0),

    /** Applies to every reply, until the function returned is called. */
    intercept(interceptor: Interceptor): () => void {
      interceptors.add(interceptor);
      return () => void interceptors.delete(interceptor);
    },

    /** Applies to the next reply only. */
    interceptOnce(interceptor: Interceptor): void {
      const remove = subgraph.intercept((reply, call) => {
        remove();
        return interceptor(reply, call);
      });
    },

    /** Holds the next reply, its data already read, until the gate is released. */
    hold(): Gate {
      const gate = new Gate();
      subgraph.interceptOnce(() => gate.pass());
      return gate;
    },

    /** Answers with this status and no GraphQL, until the function returned is called. */
    fail(status = 500): () => void {
      return subgraph.intercept((reply) => {
        Object.assign(reply, { status, headers: {}, body: 'Out of order' });
      });
    },

    /** Goes down: open connections break and new ones are refused, until `restart()`. */
    stop: http.stop,
    restart: http.restart,
  };
  return subgraph;
}
