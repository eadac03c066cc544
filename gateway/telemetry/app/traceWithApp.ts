import { ROOT_CONTEXT, trace, type Tracer } from '@opentelemetry/api';
import type { EventListeners } from '../ListenerStack.js';
import { isTraced, purgeSpan, recordSpans } from '../traces/recordSpans.js';
import type { RequestTraces } from '../traces/RequestTrace.js';
import { AppTrace } from './AppTrace.js';

/** Returns the listeners that give every request a trace in the app's SDK. */
export function traceWithApp(tracer: Tracer, traces: RequestTraces): EventListeners[] {
  const startTraces: EventListeners = {
    exchangeStart({ exchange, route }) {
      if (isTraced(route)) traces.set(exchange, new AppTrace(tracer, exchange));
    },
    // Under the Apollo adapter the app serves HTTP, so the operation is the first that Larder sees.
    operationStart({ context: { exchange } }) {
      if (!traces.has(exchange)) traces.set(exchange, new AppTrace(tracer, exchange));
    },
    // The active span is that of whichever purge or socket woke the stream, so a run leaves it.
    streamRunStart({ context: { exchange } }) {
      traces.set(exchange, new AppTrace(tracer, undefined, ROOT_CONTEXT));
    },
    // A purge that the app's code asks for has no request, and belongs to the span of that code.
    purge(event) {
      if (event.exchange || event.origin !== 'endpoint' || !trace.getActiveSpan()) return;
      new AppTrace(tracer, undefined).record(purgeSpan(event));
    },
  };
  return [startTraces, recordSpans(traces)];
}
