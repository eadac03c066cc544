import type { UploadSettings } from '../../config/Settings.js';
import type { Generation } from '../../core/Generation.js';
import { handleRequest } from '../../core/handleRequest.js';
import { bodyOfSearch } from '../../core/readParameters.js';
import { type GraphqlResponse, refusalResponse } from '../../core/response.js';
import { asRefusal } from '../../http/asRefusal.js';
import { decompressorFor } from '../../http/decompressBody.js';
import type { HttpExchange, Route } from '../../http/Route.js';
import { sendError } from '../../http/sendJson.js';
import type { Json } from '../../request/json.js';
import { RequestError } from '../../request/RequestError.js';
import { releaseGeneration } from '../streams/releaseGeneration.js';
import { readUploadRequest } from '../uploads/readUploadRequest.js';
import { checkGetHeaders, checkPostHeaders, checkUploadHeaders } from './checkHeaders.js';
import { preflightHeaders } from './cors.js';
import { LANDING_PAGE_HEADERS, LANDING_PAGE_TYPE, landingPage } from './landingPage.js';
import { isFormType } from './mediaTypes.js';
import { type Accepted, negotiate, PLAIN_JSON } from './negotiate.js';
import { RecentBodies } from './RecentBodies.js';
import { sendResponse, sendWhole } from './sendResponse.js';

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
    let accepted = PLAIN_JSON;
    try {
      if (method === 'OPTIONS') {
        exchange.send(204, ['allow', ALLOW, ...preflightHeaders(settings.cors, headers)]);
      } else if (method === 'POST') {
        accepted = negotiate(headers.accept);
        const { uploads } = settings.server;
        if (uploads && isFormType(headers['content-type']))
          this.#readUpload(exchange, accepted, uploads);
        else this.#readPost(exchange, accepted);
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
        this.#watch(exchange, sendWhole(exchange, page, LANDING_PAGE_TYPE, settings));
      } else {
        accepted = negotiate(headers.accept);
        checkGetHeaders(headers, accepted, settings);
        this.#answer(exchange, bodyOfSearch(exchange.search), accepted);
      }
    } catch (error) {
      this.#refuse(exchange, error, accepted);
    }
  }

  #readUpload(exchange: HttpExchange, accepted: Accepted, limits: UploadSettings): void {
    const { settings, inFlight } = this.generation;
    checkUploadHeaders(exchange.headers, settings);
    // Deferred fetches run in no fixed order, and files can be read in only one.
    const whole: Accepted = { ...accepted, delivery: { ...accepted.delivery, defer: 'whole' } };
    inFlight.track(
      readUploadRequest(exchange, limits, settings.limits.maxRequestBytes)
        .then((body) => this.#answer(exchange, body, whole))
        .catch((error: unknown) => this.#refuse(exchange, error, accepted)),
    );
  }

  #readPost(exchange: HttpExchange, accepted: Accepted): void {
    checkPostHeaders(exchange.headers);
    const maxBytes = this.generation.settings.limits.maxRequestBytes;
    const decompress = decompressorFor(exchange.headers);
    const refuse = (error: unknown): void => this.#refuse(exchange, error, accepted);
    const receive = (body: Buffer): void => {
      try {
        this.#answer(exchange, this.#bodies.parse(body), accepted, body);
      } catch (error) {
        refuse(error);
      }
    };
    const receiveCompressed =
      decompress &&
      ((body: Buffer): void =>
        this.generation.inFlight.track(decompress(body, maxBytes).then(receive, refuse)));
    exchange.onBody(maxBytes, receiveCompressed ?? receive, refuse);
  }

  #answer(exchange: HttpExchange, body: Json, accepted: Accepted, raw?: Buffer): void {
    const { runtime, settings } = this.generation;
    runtime.loadShedder.admit(settings.server);
    const response = handleRequest(this.generation, exchange, body, accepted.delivery, raw);
    if (!(response instanceof Promise)) {
      this.#send(exchange, response, accepted);
      return;
    }
    runtime.loadShedder.track(settings.server, response);
    // The work can outlive the exchange: a mutation still has to purge when its client has left.
    this.generation.inFlight.track(
      response
        .then((ready: GraphqlResponse) => this.#send(exchange, ready, accepted))
        .catch((error: unknown) => this.#refuse(exchange, error, accepted)),
    );
  }

  #send(exchange: HttpExchange, response: GraphqlResponse, accepted: Accepted): void {
    // A client may not read its response until it has sent everything.
    exchange.uploads?.close();
    if (response.stream) releaseGeneration(exchange, this.generation);
    this.#watch(exchange, sendResponse(exchange, response, accepted, this.generation.settings));
  }

  #refuse(exchange: HttpExchange, error: unknown, accepted: Accepted): void {
    const refusal = asRefusal(error, exchange, this.generation.runtime.log);
    this.#send(exchange, refusalResponse(refusal), accepted);
  }

  /** A response that fails while it is being compressed still gets an answer. */
  #watch(exchange: HttpExchange, sending: Promise<void> | undefined): void {
    sending?.catch((error: unknown) =>
      sendError(exchange, asRefusal(error, exchange, this.generation.runtime.log)),
    );
  }
}

function wantsPage({ headers, search }: HttpExchange): boolean {
  return headers.accept?.includes('text/html') === true && !/[?&](query|extensions)=/.test(search);
}
