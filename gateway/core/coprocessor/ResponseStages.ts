import type { StageName } from '../../config/Settings.js';
import { changedResponse, chosenMembers, errorsOfBreak } from '../../coprocessor/bodies.js';
import { bad, parseOrNothing, type Reply } from '../../coprocessor/readReply.js';
import {
  isJsonString,
  parseExactJson,
  stringifyExactJson,
  textOf,
} from '../../request/exactJson.js';
import { isJsonList, isJsonObject, type Json, type JsonObject } from '../../request/json.js';
import { RequestError } from '../../request/RequestError.js';
import type { Context } from '../Context.js';
import { headersOfResponse, withChanges } from '../hooks/changedResponse.js';
import type { GraphqlResponse } from '../response.js';
import { linesOf } from './RequestStages.js';
import type { StageCaller, StageInput } from './StageCaller.js';

/** How far in a request has come. It passes the same stages on its way out. */
export type Depth = 'router' | 'supergraph' | 'execution';

const ON_THE_WAY_OUT: Record<Depth, readonly StageName[]> = {
  router: [],
  supergraph: ['SupergraphResponse'],
  execution: ['ExecutionResponse', 'SupergraphResponse'],
};
/** A reply replaces all headers, but leaving these out must not let a cache downstream keep the response. */
const KEPT_HEADERS = ['cache-control', 'vary'];

/** One payload on its way out. Only a response's first payload has a head that can still change. */
interface Outgoing {
  readonly head: { status: number; headers: Headers; isBrokenOff: boolean };
  readonly isPrimary: boolean;
  readonly hasNext: boolean | undefined;
}

/** The three stages that a response passes on its way out. Each method rejects with a `RequestError`. */
export class ResponseStages {
  constructor(private readonly stages: StageCaller) {}

  /** A stream has no payload yet, so its stages see only the status and headers. */
  async primary(
    response: GraphqlResponse,
    context: Context,
    depthOf: (context: Context) => Depth,
  ): Promise<GraphqlResponse> {
    const status = response.status === 'graphql' ? 400 : response.status;
    const head = { status, headers: headersOfResponse(response), isBrokenOff: false };
    const hasNext = (response.subsequent ?? response.stream) ? true : undefined;
    const outgoing = { head, isPrimary: true, hasNext };
    const before = response.stream ? undefined : response.body.toString();
    let text = before;
    if (this.#hasOperationStages) {
      const body = text === undefined ? undefined : parseExactJson(text);
      const results: (Json | undefined)[] = [];
      for (const [index, result] of (isJsonList(body) ? body : [body]).entries()) {
        const own = context.forks?.[index] ?? context;
        results.push(await this.#operationStages(depthOf(own), own, outgoing, result));
      }
      const changed = isJsonList(body) ? results : results[0];
      const isSame = isJsonList(body)
        ? results.every((each, at) => each === body[at])
        : changed === body;
      if (!isSame) text = stringifyExactJson(changed);
    }
    text = await this.#routerStage(context, outgoing, text);

    const body = text === undefined || text === before ? response.body : text;
    const mayHaveErrors = head.isBrokenOff || (body !== response.body && body.includes('"errors"'));
    const changed = withChanges(response, head.headers, body, mayHaveErrors);
    if (!head.isBrokenOff) return changed;
    const whole = text ?? stringifyExactJson({ errors: errorsOfBreak(undefined) });
    return {
      ...changed,
      status: head.status,
      body: whole,
      subsequent: undefined,
      stream: undefined,
    };
  }

  /** For a deferred part or a payload of a stream, which a break ends. */
  async later(payload: string, context: Context): Promise<string> {
    const body = parseExactJson(payload);
    const head = { status: 200, headers: new Headers(), isBrokenOff: false };
    const hasNext = isJsonObject(body) && body.hasNext === false ? false : true;
    const outgoing = { head, isPrimary: false, hasNext };
    const changed = await this.#operationStages('execution', context, outgoing, body);
    const before = changed === body ? payload : stringifyExactJson(changed);
    const text = (await this.#routerStage(context, outgoing, before)) ?? before;
    if (head.isBrokenOff) throw new RequestError(head.status, errorsOfBreak(parseExactJson(text)));
    return text;
  }

  get #hasOperationStages(): boolean {
    return ON_THE_WAY_OUT.execution.some((name) => this.stages.has(name));
  }

  /** Resolves to the same object if no stage has changed it. */
  async #operationStages(
    depth: Depth,
    context: Context,
    outgoing: Outgoing,
    given: Json | undefined,
  ): Promise<Json | undefined> {
    const { settings } = this.stages;
    let result = isJsonObject(given) ? given : undefined;
    for (const name of ON_THE_WAY_OUT[depth]) {
      const before = result;
      const choice = settings.stages[name]?.body ?? false;
      const input = inputOf(
        outgoing,
        () => before && chosenMembers(before, choice),
        () => before,
      );
      const take = (reply: Reply): JsonObject | undefined => {
        takeHead(outgoing, reply);
        if (reply.body === undefined || (!before && reply.breakStatus === undefined)) return before;
        return changedResponse(before ?? {}, reply, choice, settings);
      };
      result = (await this.stages.call(name, context, input, take)) ?? before;
    }
    return result ?? given;
  }

  async #routerStage(
    context: Context,
    outgoing: Outgoing,
    text: string | undefined,
  ): Promise<string | undefined> {
    let parsed: Json | undefined;
    const input = inputOf(
      outgoing,
      () => text,
      () => (parsed ??= text && parseExactJson(text)),
    );
    const take = (reply: Reply): string | undefined => {
      takeHead(outgoing, reply);
      const { body, breakStatus } = reply;
      if (body === undefined || body === text || (text === undefined && breakStatus === undefined))
        return text;
      if (!isJsonString(body)) throw bad('body', 'a string');
      // Each transport frames a payload as one line of JSON.
      const changed = parseOrNothing(textOf(body));
      if (typeof changed === 'object' && changed !== null) return stringifyExactJson(changed);
      if (breakStatus === undefined) throw bad('body', 'the text of a JSON object or list');
      return stringifyExactJson({ errors: errorsOfBreak(body) });
    };
    return (await this.stages.call('RouterResponse', context, input, take)) ?? text;
  }
}

function inputOf(
  { head, isPrimary, hasNext }: Outgoing,
  body: StageInput['body'],
  whole: () => Json | undefined,
): StageInput {
  return {
    headers: () => ({ 'content-type': ['application/json'], ...linesOf(head.headers) }),
    body,
    hasNext,
    response: {
      status: head.status,
      isPrimary,
      header: (name) => head.headers.get(name) ?? undefined,
      body: whole,
    },
  };
}

function takeHead({ head }: Outgoing, { headers, breakStatus }: Reply): void {
  if (breakStatus !== undefined) [head.status, head.isBrokenOff] = [breakStatus, true];
  if (!headers) return;
  const next = new Headers(
    Object.entries(headers).flatMap(([name, lines]) => lines.map((line) => [name, line])),
  );
  for (const name of KEPT_HEADERS) {
    const kept = head.headers.get(name);
    if (kept !== null && !next.has(name)) next.set(name, kept);
  }
  head.headers = next;
}
