import type { Generation } from '../../core/Generation.js';
import { handleRequest } from '../../core/handleRequest.js';
import { bodyOfSearch } from '../../core/readParameters.js';
import { type GraphqlResponse, refusalResponse } from '../../core/response.js';
import { asRefusal } from '../../http/asRefusal.js';
import type { HttpExchange, Route } from '../../http/Route.js';
import { JSON_TYPE } from '../../http/sendJson.js';
import type { Json } from '../../request/json.js';
import { RequestError } from '../../request/RequestError.js';
import { checkGetHeaders, checkPostHeaders } from './checkHeaders.js';
import { preflightHeaders } from './cors.js';
import { LANDING_PAGE_HEADERS, LANDING_PAGE_TYPE, landingPage } from './landingPage.js';
import { responseTypeFor } from './mediaTypes.js';
import { RecentBodies } from './RecentBodies.js';
import { sendResponse } from './sendResponse.js';

const ALLOW = 'GET, POST, OPTIONS';

/** GraphQL over HTTP: reads the JSON that a request asks, hands it to the core, and sends the response. */
export class GraphqlEndpoint {
  readonly routes: readonly Route[];
  readonly #bodies = new RecentBodies();

  constructor(private readonly generation: Generation) {
    const handle = this.#handle.bind(this);
    this.routes = generation.settings.server.paths.map((path) => ({
      kind: 'graphql',
      path,
      handle,
    }));
  }

  #handle(exchange: HttpExchange): void {
    const { settings } = this.generation;
    const { method, headers } = exchange;
    let type = JSON_TYPE;
    try {
      if (method === 'OPTIONS') {
        exchange.send(204, ['allow', ALLOW, ...preflightHeaders(settings.cors, headers)]);
      } else if (method === 'POST') {
        type = negotiate(exchange);
        checkPostHeaders(headers);
        this.#readPost(exchange, type);
      } else if (method !== 'GET') {
        const message = `GraphQL takes GET or POST, not ${method}.`;
        throw RequestError.of(405, 'METHOD_NOT_ALLOWED', message, { allow: ALLOW });
      } else if (settings.server.homepage && wantsPage(exchange)) {
        const body = landingPage(exchange, settings);
        const page = {
          status: 200,
          headers: LANDING_PAGE_HEADERS,
          setCookies: [],
          body,
          hasEtag: false,
        };
        sendResponse(exchange, page, LANDING_PAGE_TYPE, settings.cors);
      } else {
        type = negotiate(exchange);
        checkGetHeaders(headers, settings);
        this.#answer(exchange, bodyOfSearch(exchange.search), type);
      }
    } catch (error) {
      this.#refuse(exchange, error, type);
    }
  }

  #readPost(exchange: HttpExchange, type: string): void {
    const refuse = (error: unknown): void => this.#refuse(exchange, error, type);
    const receive = (body: Buffer): void => {
      try {
        this.#answer(exchange, this.#bodies.parse(body), type);
      } catch (error) {
        refuse(error);
      }
    };
    exchange.onBody(this.generation.settings.limits.maxRequestBytes, receive, refuse);
  }

  #answer(exchange: HttpExchange, body: Json, type: string): void {
    const { settings, inFlight } = this.generation;
    const response = handleRequest(this.generation, exchange, body);
    if (!(response instanceof Promise)) {
      sendResponse(exchange, response, type, settings.cors);
      return;
    }
    // The work can outlive the exchange: a mutation still has to purge when its client has left.
    inFlight.track(
      response
        .then((ready: GraphqlResponse) => sendResponse(exchange, ready, type, settings.cors))
        .catch((error: unknown) => this.#refuse(exchange, error, type)),
    );
  }

  #refuse(exchange: HttpExchange, error: unknown, type: string): void {
    const { settings, runtime } = this.generation;
    sendResponse(
      exchange,
      refusalResponse(asRefusal(error, exchange, runtime.log)),
      type,
      settings.cors,
    );
  }
}

function wantsPage({ headers, search }: HttpExchange): boolean {
  return headers.accept?.includes('text/html') === true && !/[?&](query|extensions)=/.test(search);
}

function negotiate({ headers }: HttpExchange): string {
  const type = responseTypeFor(headers.accept);
  if (type !== undefined) return type;
  const message = '"accept" must admit application/json or application/graphql-response+json.';
  throw RequestError.of(406, 'INVALID_ACCEPT_HEADER', message);
}
