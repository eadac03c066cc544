import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Route } from '../../http/Route.js';
import { onBody } from '../../http/readBody.js';
import type { Exchange } from '../../request/RequestContext.js';
import { RequestError } from '../../request/RequestError.js';
import { Answerer, type AnswererOptions } from './Answerer.js';
import { checkGetHeaders, checkPostHeaders } from './checkHeaders.js';
import { LANDING_PAGE_HEADERS, LANDING_PAGE_TYPE, landingPage } from './landingPage.js';
import { responseTypeFor } from './mediaTypes.js';
import { bodyOfSearch } from './readParameters.js';
import { RecentBodies } from './RecentBodies.js';
import { Reply } from './Reply.js';

const ALLOW = 'GET, POST, OPTIONS';

/** GraphQL over HTTP: from a request's method, headers and bytes to the JSON that it asks. */
export class GraphqlEndpoint {
  readonly routes: readonly Route[];
  readonly #settings: AnswererOptions['settings'];
  readonly #answerer: Answerer;
  readonly #bodies = new RecentBodies();

  constructor(options: AnswererOptions) {
    this.#settings = options.settings;
    this.#answerer = new Answerer(options);
    const handle = this.#handle.bind(this);
    this.routes = options.settings.server.paths.map((path) => ({ kind: 'graphql', path, handle }));
  }

  #handle(request: IncomingMessage, response: ServerResponse, exchange: Exchange): void {
    const { method } = exchange;
    const reply = new Reply(exchange, response, this.#settings.cors);
    try {
      if (method === 'POST') this.#post(request, reply);
      else if (method === 'GET') this.#get(request, reply);
      else if (method === 'OPTIONS') reply.sendPreflight(ALLOW);
      else {
        const message = `GraphQL takes GET or POST, not ${method}.`;
        throw RequestError.of(405, 'METHOD_NOT_ALLOWED', message, { allow: ALLOW });
      }
    } catch (error) {
      this.#answerer.refuse(error, reply);
    }
  }

  #post(request: IncomingMessage, reply: Reply): void {
    negotiate(reply);
    checkPostHeaders(request.headers);
    const receive = (body: Buffer): void => {
      try {
        this.#answerer.answer(this.#bodies.parse(body), reply);
      } catch (error) {
        this.#answerer.refuse(error, reply);
      }
    };
    onBody(request, this.#settings.limits.maxRequestBytes, receive, (error) => reply.refuse(error));
  }

  #get({ url = '', headers }: IncomingMessage, reply: Reply): void {
    const search = url.slice(reply.exchange.path.length);
    const wantsPage =
      headers.accept?.includes('text/html') && !/[?&](query|extensions)=/.test(search);
    if (wantsPage && this.#settings.server.homepage) {
      reply.contentType = LANDING_PAGE_TYPE;
      reply.send(200, landingPage(reply.exchange, this.#settings), LANDING_PAGE_HEADERS);
      return;
    }
    negotiate(reply);
    checkGetHeaders(headers, this.#settings);
    this.#answerer.answer(bodyOfSearch(search), reply);
  }
}

function negotiate(reply: Reply): void {
  const type = responseTypeFor(reply.exchange.headers.accept);
  if (type === undefined) {
    const message = '"accept" must admit application/json or application/graphql-response+json.';
    throw RequestError.of(406, 'INVALID_ACCEPT_HEADER', message);
  }
  reply.contentType = type;
}
