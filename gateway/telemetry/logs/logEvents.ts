import type { LoggingSettings, LogType } from '../../config/Settings.js';
import type { Log } from '../../events/Log.js';
import { toPlainJson } from '../../request/plainJson.js';
import type { EventListeners } from '../ListenerStack.js';
import type { JsonLog } from '../openLog.js';
import { describeRefusal } from './describeRefusal.js';
import { hideStrings } from './hideStrings.js';
import { logWarnings } from './logWarnings.js';
import { describeOperation, healthCheckLog, httpLog, rounded } from './requestLog.js';
import { shownTypes } from './shownTypes.js';

const MAX_QUERY_LENGTH = 10_000;

/** Listens only for the types that are shown, so that the others' events are not even built. */
export function logEvents(settings: LoggingSettings, log: JsonLog): EventListeners[] {
  const shown = shownTypes(settings);
  const byType: Partial<Record<LogType, EventListeners>> = {
    'http-log': httpLog(log),
    'stream-log': streamLog(log),
    'query-log': queryLog(log, settings),
    'response-caching-log': cachingLog(log),
    'health-check-log': healthCheckLog(log),
    'webhook-log': {
      webhook: ({ exchange, outcome, status, durationMs }) =>
        log.info('webhook-log', {
          message: 'Called the webhook',
          request_id: exchange.id,
          outcome,
          status,
          duration_ms: rounded(durationMs),
        }),
    },
    'api-limit-log': {
      limitRefusal: ({ exchange, role, code }) =>
        log.info('api-limit-log', { message: 'Refused', request_id: exchange.id, code, role }),
    },
    'action-handler-log': {
      action: ({ requestId, durationMs, ...facts }) =>
        log.info('action-handler-log', {
          message: 'Called a handler',
          request_id: requestId,
          ...facts,
          duration_ms: rounded(durationMs),
        }),
    },
  };
  return [...[...shown].flatMap((type) => byType[type] ?? []), logWarnings(log)];
}

function streamLog(log: Log): EventListeners {
  return {
    streamEnd: ({
      stream: { kind, transport, context, operation },
      reason,
      payloads,
      durationMs,
    }) =>
      log.info('stream-log', {
        message: 'Stream ended',
        request_id: context.exchange.id,
        kind,
        transport,
        ...describeOperation({ operation }),
        reason,
        payloads,
        duration_ms: rounded(durationMs),
      }),
  };
}

function queryLog(log: Log, { includesVariables }: LoggingSettings): EventListeners {
  return {
    operation(event) {
      const { exchange, caller, query, variables } = event.context;
      const text = query.slice(0, MAX_QUERY_LENGTH);
      log.info('query-log', {
        message: 'Operation',
        request_id: exchange.id,
        ...describeOperation(event),
        ...(event.refusal && describeRefusal(event.refusal, includesVariables)),
        role: caller.role,
        duration_ms: rounded(event.durationMs),
        query: includesVariables ? text : hideStrings(text),
        variables: includesVariables ? toPlainJson(variables, String) : undefined,
      });
    },
  };
}

function cachingLog(log: Log): EventListeners {
  const type = 'response-caching-log';
  return {
    lookup: ({ context, lookup: { subgraph, kind, types } }) =>
      log.info(type, { message: 'Lookup', request_id: context.exchange.id, subgraph, kind, types }),
    fill: ({ context, subgraph, stored, refused }) =>
      log.info(type, {
        message: 'Fill',
        request_id: context.exchange.id,
        subgraph,
        stored,
        refused,
      }),
    purge: ({ exchange, origin, items, count, failed, durationMs }) =>
      log.info(type, {
        message: 'Purge',
        request_id: exchange?.id,
        origin,
        // Tags and keys are left out: they are made of arguments, which variables supply.
        kinds: [...new Set(items.map(({ kind }) => kind))],
        items: items.length,
        count,
        failed,
        duration_ms: rounded(durationMs),
      }),
  };
}
