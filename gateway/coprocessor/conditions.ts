import { hash } from 'node:crypto';
import { STATUS_CODES } from 'node:http';
import type { Condition, Operand, Selector } from '../config/sections/conditions.js';
import type { OperationFacts } from '../events/EventMap.js';
import { canonicalKey, isJsonString } from '../request/exactJson.js';
import { isJsonList, isJsonObject, type Json, type JsonObject } from '../request/json.js';
import { selectByPath } from '../request/jsonPath.js';

/** What a condition can ask of a stage. The functions are called only if it does. */
export interface Facts {
  readonly id: string;
  readonly method: string;
  readonly operation: OperationView;
  header(name: string): string | undefined;
  value(key: string): Json | undefined;
  readonly subgraph?: OperationView & {
    readonly service: string;
    readonly headers: Readonly<Record<string, string>>;
  };
  /** The client's response, or at a subgraph stage the subgraph's. */
  readonly response?: {
    readonly status: number;
    readonly isPrimary: boolean;
    /** False for a hit, whose headers are not stored. */
    readonly hasHeaders?: boolean;
    header(name: string): string | undefined;
    body(): Json | undefined;
  };
}

export interface OperationView extends Partial<Pick<OperationFacts, 'kind' | 'name'>> {
  readonly query: string;
  readonly variables: JsonObject | undefined;
}

type Read = (facts: Facts, operand: Operand) => Json | undefined;

const nameIn = (view: OperationView | undefined, { argument }: Operand): Json | undefined =>
  argument === 'hash' && view?.name !== undefined ? hash('sha256', view.name) : view?.name;
const variableIn = (view: OperationView | undefined, { argument }: Operand): Json | undefined =>
  view?.variables && Object.hasOwn(view.variables, argument) ? view.variables[argument] : undefined;
const memberOf = ({ response }: Facts, name: string): Json | undefined => {
  const body = response?.body();
  return isJsonObject(body) ? body[name] : undefined;
};

const header: Read = (facts, { argument }) => facts.header(argument.toLowerCase());
const value: Read = (facts, { argument }) => facts.value(argument);
const operationName: Read = ({ operation }, operand) => nameIn(operation, operand);
const variable: Read = ({ operation }, operand) => variableIn(operation, operand);
const responseHeader: Read = ({ response }, { argument }) =>
  response?.header(argument.toLowerCase());
const status: Read = ({ response }, { argument }) =>
  argument === 'code' ? response?.status : STATUS_CODES[response?.status ?? 0];
const data: Read = (facts, { path }) => path && selectByPath(memberOf(facts, 'data'), path);
const errors: Read = (facts, { path }) => path && selectByPath(memberOf(facts, 'errors'), path);
const hasErrors: Read = (facts, { argument }) => {
  const list = memberOf(facts, 'errors');
  return String(isJsonList(list) && list.length > 0) === argument;
};

const READERS: Record<Selector, Read> = {
  baggage: (facts, { argument }) => baggageOf(facts.header('baggage'), argument),
  context_id: ({ id }) => id,
  env: (_, { argument }) => process.env[argument],
  request_context: value,
  response_context: value,
  request_method: ({ method }) => method,
  response_body: ({ response }) => JSON.stringify(response?.body()),
  request_header: header,
  operation_name: operationName,
  response_header: responseHeader,
  response_status: status,
  response_errors: errors,
  on_graphql_error: hasErrors,
  operation_kind: ({ operation }) => operation.kind,
  query: ({ operation }) => operation.query,
  query_variable: variable,
  response_data: data,
  is_primary_response: ({ response }, { argument }) => String(response?.isPrimary) === argument,
  supergraph_request_header: header,
  supergraph_operation_name: operationName,
  supergraph_operation_kind: ({ operation }) => operation.kind,
  supergraph_query: ({ operation }) => operation.query,
  supergraph_query_variable: variable,
  subgraph_name: ({ subgraph }) => subgraph?.service,
  subgraph_operation_name: ({ subgraph }, operand) => nameIn(subgraph, operand),
  subgraph_operation_kind: ({ subgraph }) => subgraph?.kind,
  subgraph_query: ({ subgraph }) => subgraph?.query,
  subgraph_query_variable: ({ subgraph }, operand) => variableIn(subgraph, operand),
  subgraph_request_header: ({ subgraph }, { argument }) =>
    subgraph?.headers[argument.toLowerCase()],
  subgraph_response_header: responseHeader,
  subgraph_response_status: status,
  subgraph_response_data: data,
  subgraph_response_errors: errors,
  subgraph_on_graphql_error: hasErrors,
};

/** A hit must not skip a stage that the subgraph's headers might have called for. */
export function applies(condition: Condition, facts: Facts): boolean {
  return (
    (facts.response?.hasHeaders === false && readsSubgraphHeader(condition)) ||
    holds(condition, facts)
  );
}

function readsSubgraphHeader(condition: Condition): boolean {
  if (typeof condition === 'boolean') return false;
  if ('conditions' in condition) return condition.conditions.some(readsSubgraphHeader);
  if (condition.kind === 'not') return readsSubgraphHeader(condition.condition);
  const operands =
    condition.kind === 'exists' ? [condition.operand] : [condition.left, condition.right];
  return operands.some(({ selector }) => selector === 'subgraph_response_header');
}

/** A value that is missing equals nothing, so `not` around such a comparison holds. */
function holds(condition: Condition, facts: Facts): boolean {
  if (typeof condition === 'boolean') return condition;
  switch (condition.kind) {
    case 'all':
      return condition.conditions.every((each) => holds(each, facts));
    case 'any':
      return condition.conditions.some((each) => holds(each, facts));
    case 'not':
      return !holds(condition.condition, facts);
    case 'exists':
      return read(condition.operand, facts) !== undefined;
    default: {
      const [left, right] = [read(condition.left, facts), read(condition.right, facts)];
      if (left === undefined || right === undefined) return false;
      if (condition.kind === 'eq') return canonicalKey(left) === canonicalKey(right);
      return condition.kind === 'gt' ? isGreater(left, right) : isGreater(right, left);
    }
  }
}

function read(operand: Operand, facts: Facts): Json | undefined {
  const selected = operand.selector && READERS[operand.selector](facts, operand);
  return selected ?? operand.fallback ?? undefined;
}

/** A header is text, and is compared as a number if the other side is one. */
function isGreater(a: Json, b: Json): boolean {
  return isJsonString(a) && isJsonString(b) ? a > b : Number(a) > Number(b);
}

function baggageOf(baggage: string | undefined, name: string): string | undefined {
  const members = baggage?.split(',').map((member) => /^\s*([^=\s]+)\s*=\s*([^;\s]*)/.exec(member));
  return members?.find((member) => member?.[1] === name)?.[2];
}
