// Every request gets one of these lines by default. Building an object and serializing it cost a
// quarter of a repeated request, so the line is joined from pieces of JSON that seldom change.
import type { EventMap } from '../../events/EventMap.js';
import type { EventListeners } from '../ListenerStack.js';
import type { JsonLog } from '../openLog.js';
import { describeRefusal } from './describeRefusal.js';
import { escapeControls } from './formatText.js';

type OperationEvent = EventMap['operation'];

const MAX_NAME_LENGTH = 256;
/** A batch may have thousands of operations, so its log line lists only this many. */
const MAX_LISTED = 20;
/** Matches anything but the printable ASCII that stands for itself in a JSON string. */
const MAY_NEED_ESCAPING = /[^ !#-[\]-~]/;

/** Logs each request but health checks, with the operations that it ran. */
export function httpLog(log: JsonLog): EventListeners {
  const lines = new RequestLines();
  return {
    operation(event) {
      const { exchange } = event.context;
      const earlier = exchange.loggedOperations;
      if (!earlier) exchange.loggedOperations = [lines.operationMembers(event)];
      else if (earlier.length < MAX_LISTED) earlier.push(lines.operationMembers(event));
    },
    streamStart({ stream }) {
      stream.context.exchange.isLoggedAsStream = true;
    },
    exchangeEnd(event) {
      if (event.route !== 'health') log.infoJson('http-log', lines.detail(event));
    },
  };
}

export function healthCheckLog(log: JsonLog): EventListeners {
  const lines = new RequestLines();
  return {
    exchangeEnd(event) {
      if (event.route === 'health') log.infoJson('health-check-log', lines.detail(event));
    },
  };
}

export function describeOperation({
  operation,
  outcome,
}: Pick<OperationEvent, 'operation'> & { outcome?: string }): Record<string, string | undefined> {
  return {
    operation_type: operation?.kind,
    operation_name: operation?.name?.slice(0, MAX_NAME_LENGTH),
    parameterized_query_hash: operation?.parameterizedHash,
    outcome,
  };
}

export function rounded(durationMs: number): number {
  return Math.round(durationMs * 100) / 100;
}

class RequestLines {
  readonly #successes = new WeakMap<object, string>();
  #route = { method: '', path: '', status: NaN, json: '' };
  #peer = { address: '', json: ',"ip":""' };

  /** Returns the members of a JSON object, without its braces. */
  operationMembers(event: OperationEvent): string {
    const key = event.outcome === 'success' ? event.operation : undefined;
    let members = key && this.#successes.get(key);
    if (members === undefined) {
      members = toJson(describeOperation(event)).slice(1, -1);
      if (key) this.#successes.set(key, members);
    }
    return members;
  }

  detail({ exchange, status, durationMs, bytesIn, bytesOut }: EventMap['exchangeEnd']): string {
    const { id, method, path, remoteAddress, loggedOperations, isLoggedAsStream } = exchange;
    const refusal = exchange.loggedRefusal;
    return (
      `{"message":"Request","request_id":${quote(id)}${this.#routeJson(method, path, status)}` +
      `${rounded(durationMs)},"bytes_in":${bytesIn},"bytes_out":${bytesOut}` +
      `${this.#peerJson(remoteAddress)}${operationsJson(loggedOperations)}` +
      (refusal ? `,${toJson(describeRefusal(refusal, false)).slice(1, -1)}` : '') +
      (isLoggedAsStream ? ',"stream":true}' : '}')
    );
  }

  #routeJson(method: string, path: string, status: number): string {
    const last = this.#route;
    if (last.status === status && last.method === method && last.path === path) return last.json;
    const json = `,${toJson({ method, path, status }).slice(1, -1)},"duration_ms":`;
    this.#route = { method, path, status, json };
    return json;
  }

  #peerJson(address: string): string {
    if (this.#peer.address !== address) this.#peer = { address, json: `,"ip":${quote(address)}` };
    return this.#peer.json;
  }
}

function operationsJson(operations: readonly string[] | undefined): string {
  if (!operations) return '';
  return operations.length === 1
    ? `,${operations[0] as string}`
    : `,"batch":[{${operations.join('},{')}}]`;
}

function quote(text: string): string {
  return MAY_NEED_ESCAPING.test(text) ? toJson(text) : `"${text}"`;
}

function toJson(value: unknown): string {
  return escapeControls(JSON.stringify(value));
}
