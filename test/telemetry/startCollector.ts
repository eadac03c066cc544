/* eslint-disable @typescript-eslint/no-explicit-any -- tests reach freely into messages */
import { buffer } from 'node:stream/consumers';
import { promisify } from 'node:util';
import { Server, ServerCredentials } from '@grpc/grpc-js';
import protobuf from 'protobufjs';
import { startHttpServer } from '../support/startHttpServer.js';
import { stopAfterTest } from '../support/stopAfterTest.js';

/** The fields of OTLP that the tests read. */
const { root } = protobuf.parse(`
  syntax = "proto2";
  message Value { optional string text = 1; optional bool flag = 2; optional int64 integer = 3; }
  message Attribute { optional string key = 1; optional Value value = 2; }
  message Resource { repeated Attribute attributes = 1; }

  message Status { optional int32 code = 3; }
  message Link { optional bytes traceId = 1; optional bytes id = 2; }
  message Span {
    optional bytes traceId = 1; optional bytes id = 2; optional bytes parentId = 4;
    optional string name = 5; optional fixed64 startNs = 7; optional fixed64 endNs = 8;
    repeated Attribute attributes = 9; repeated Link links = 13; optional Status status = 15;
  }
  message TraceScope { repeated Span items = 2; }
  message TraceResource { optional Resource resource = 1; repeated TraceScope scopes = 2; }
  message Trace { repeated TraceResource resources = 1; }

  message Number { optional double value = 4; repeated Attribute attributes = 7; }
  message Buckets { optional fixed64 count = 4; repeated double bounds = 7; repeated Attribute attributes = 9; }
  message Numbers { repeated Number points = 1; optional int32 temporality = 2; }
  message Histogram { repeated Buckets points = 1; }
  message Metric {
    optional string name = 1; optional string unit = 3;
    optional Numbers gauge = 5; optional Numbers sum = 7; optional Histogram histogram = 9;
  }
  message MetricsScope { repeated Metric items = 2; }
  message MetricsResource { optional Resource resource = 1; repeated MetricsScope scopes = 2; }
  message Metrics { repeated MetricsResource resources = 1; }
`);

type Signal = 'Trace' | 'Metrics';

/** An OTLP receiver on loopback, stopped when the test ends. */
export async function startCollector(
  protocol: 'http' | 'grpc',
  credentials = ServerCredentials.createInsecure(),
) {
  const received = { spans: [] as any[], metrics: [] as any[], tokens: new Set<unknown>() };

  function receive(signal: Signal, bytes: Buffer, token: unknown): void {
    const type = root.lookupType(signal);
    const { resources } = type.toObject(type.decode(bytes), { longs: Number, arrays: true });
    received.tokens.add(token);
    for (const { resource, scopes } of resources) {
      const items = scopes.flatMap((scope) => scope.items).map(simplify);
      const list = signal === 'Trace' ? received.spans : received.metrics;
      list.push(...items.map((item) => ({ ...item, resource: simplify(resource).attributes })));
    }
  }

  const port = await (protocol === 'http' ? serveHttp(receive) : serveGrpc(receive, credentials));
  const token = { 'x-token': 'collector-secret' };
  const otlp = {
    enabled: true,
    protocol,
    endpoint: `http://127.0.0.1:${port}`,
    batch_processor: { scheduled_delay: '50ms' },
    ...(protocol === 'http' ? { http: { headers: token } } : { grpc: { metadata: token } }),
  };
  return { ...received, otlp };
}

type Receive = (signal: Signal, bytes: Buffer, token: unknown) => void;

async function serveHttp(receive: Receive): Promise<number> {
  const signals = { '/v1/traces': 'Trace', '/v1/metrics': 'Metrics' };
  const { port } = await startHttpServer(async (request, response) => {
    const body = await buffer(request).catch(() => undefined);
    if (body) receive(signals[request.url!], body, request.headers['x-token']);
    response.end();
  });
  return port;
}

async function serveGrpc(receive: Receive, credentials: ServerCredentials): Promise<number> {
  const server = new Server();
  const same = (bytes: Buffer) => bytes;
  for (const signal of ['Trace', 'Metrics'] as const) {
    const path = `/opentelemetry.proto.collector.${signal.toLowerCase()}.v1.${signal}Service/Export`;
    const handle = ({ request, metadata }, done) => {
      receive(signal, request, metadata.get('x-token')[0]);
      done(null, Buffer.alloc(0));
    };
    server.register(path, handle, same, same, 'unary');
  }
  stopAfterTest(() => server.forceShutdown());
  return promisify(server.bindAsync.bind(server))('127.0.0.1:0', credentials);
}

/** Ids become hexadecimal, and lists of attributes objects. */
function simplify(value: any): any {
  if (value instanceof Uint8Array) return Buffer.from(value).toString('hex');
  if (Array.isArray(value)) return value.map(simplify);
  if (typeof value !== 'object') return value;
  const fields = Object.entries<any>(value).map(([name, field]) => [
    name,
    name === 'attributes'
      ? Object.fromEntries(field.map((pair) => [pair.key, Object.values(pair.value)[0]]))
      : simplify(field),
  ]);
  return Object.fromEntries(fields);
}
