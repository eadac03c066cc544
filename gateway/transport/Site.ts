import type { Settings } from '../config/Settings.js';
import type { Generation } from '../core/Generation.js';
import { InFlight } from '../core/InFlight.js';
import type { Runtime } from '../core/Runtime.js';
import { asRefusal } from '../http/asRefusal.js';
import { reportExchange } from '../http/reportExchange.js';
import type { HttpExchange, Route } from '../http/Route.js';
import { sendError } from '../http/sendJson.js';
import { RequestError } from '../request/RequestError.js';
import { GraphqlEndpoint } from './graphql/GraphqlEndpoint.js';
import { healthRoutes, startingRoutes } from './healthRoutes.js';

/** All that one configuration serves over HTTP, on any of its addresses. */
export class Site {
  private constructor(
    readonly runtime: Runtime,
    readonly settings: Settings,
    readonly routes: readonly Route[],
    private readonly inFlight: InFlight,
    /** Absent while the schema loads. */
    readonly generation?: Generation,
  ) {}

  static of(generation: Generation): Site {
    const { runtime, settings, inFlight } = generation;
    const health = healthRoutes(settings, () => !runtime.isStopping);
    const routes = [...new GraphqlEndpoint(generation).routes, ...generation.routes, ...health];
    return new Site(runtime, settings, routes, inFlight, generation);
  }

  /** What is served while the schema loads. */
  static starting(runtime: Runtime, settings: Settings): Site {
    return new Site(runtime, settings, startingRoutes(settings), new InFlight());
  }

  /** Hands an exchange to its route. With a `refusal`, or with no route, it is refused. */
  serve(exchange: HttpExchange, route: Route | undefined, refusal?: RequestError): void {
    const { inFlight, runtime } = this;
    const { events } = runtime;
    if (events.emit.exchangeEnd ?? events.emit.exchangeStart) {
      reportExchange(events, exchange, route?.kind ?? 'other');
    }
    inFlight.begin();
    exchange.onEnd(inFlight.end);
    try {
      if (refusal) throw refusal;
      if (!route) throw notFound(exchange.path);
      const handled = route.handle(exchange);
      if (handled) inFlight.track(handled.catch((error: unknown) => this.#fail(error, exchange)));
    } catch (error) {
      this.#fail(error, exchange);
    }
  }

  #fail(error: unknown, exchange: HttpExchange): void {
    sendError(exchange, asRefusal(error, exchange, this.runtime.log));
  }
}

function notFound(path: string): RequestError {
  return RequestError.of(404, 'NOT_FOUND', `Nothing is served at ${path.slice(0, 200)}.`);
}
