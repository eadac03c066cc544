// The conditions under which a stage of the coprocessor is called, in Apollo Router's syntax.
import { z } from 'zod';
import { isJsonList, isJsonObject, type Json } from '../../request/json.js';
import { type JsonPath, parseJsonPath } from '../../request/jsonPath.js';
import { noSuch } from '../input/didYouMean.js';
import type { KeyPath } from '../input/Input.js';
import { refuse } from '../schema/collections.js';

export type Condition =
  | boolean
  | { readonly kind: 'eq' | 'gt' | 'lt'; readonly left: Operand; readonly right: Operand }
  | { readonly kind: 'exists'; readonly operand: Operand }
  | { readonly kind: 'all' | 'any'; readonly conditions: readonly Condition[] }
  | { readonly kind: 'not'; readonly condition: Condition };

/** A constant has no selector, and only a `fallback`. */
export interface Operand {
  readonly selector?: Selector;
  readonly argument: string;
  readonly path?: JsonPath | undefined;
  readonly fallback: Json | undefined;
}

export type Selector = keyof typeof SELECTORS;
type Service = 'router' | 'supergraph' | 'subgraph';
type Side = 'request' | 'response';

interface SelectorRule {
  readonly services: readonly Service[];
  /** The words that it may be given, or what kind of text it takes. */
  readonly takes: readonly string[] | 'name' | 'path';
  readonly needsResponse?: true;
}

const CLIENT = ['router', 'supergraph'] as const;
const SUPERGRAPH = ['supergraph'] as const;
const SUBGRAPH = ['subgraph'] as const;
const ALL = [...CLIENT, ...SUBGRAPH];
const FLAG = ['true', 'false'];

const SELECTORS = {
  baggage: { services: ALL, takes: 'name' },
  context_id: { services: ALL, takes: ['true'] },
  env: { services: ALL, takes: 'name' },
  request_context: { services: ALL, takes: 'name' },
  response_context: { services: ALL, takes: 'name', needsResponse: true },

  request_method: { services: ['router'], takes: ['true'] },
  response_body: { services: ['router'], takes: ['true'], needsResponse: true },
  request_header: { services: CLIENT, takes: 'name' },
  operation_name: { services: CLIENT, takes: ['string', 'hash'] },
  response_header: { services: CLIENT, takes: 'name', needsResponse: true },
  response_status: { services: CLIENT, takes: ['code', 'reason'], needsResponse: true },
  response_errors: { services: CLIENT, takes: 'path', needsResponse: true },
  on_graphql_error: { services: CLIENT, takes: FLAG, needsResponse: true },
  operation_kind: { services: SUPERGRAPH, takes: ['string'] },
  query: { services: SUPERGRAPH, takes: ['string'] },
  query_variable: { services: SUPERGRAPH, takes: 'name' },
  response_data: { services: SUPERGRAPH, takes: 'path', needsResponse: true },
  is_primary_response: { services: SUPERGRAPH, takes: FLAG, needsResponse: true },

  supergraph_request_header: { services: SUBGRAPH, takes: 'name' },
  supergraph_operation_name: { services: SUBGRAPH, takes: ['string', 'hash'] },
  supergraph_operation_kind: { services: SUBGRAPH, takes: ['string'] },
  supergraph_query: { services: SUBGRAPH, takes: ['string'] },
  supergraph_query_variable: { services: SUBGRAPH, takes: 'name' },
  subgraph_name: { services: SUBGRAPH, takes: ['true'] },
  subgraph_operation_name: { services: SUBGRAPH, takes: ['string', 'hash'] },
  subgraph_operation_kind: { services: SUBGRAPH, takes: ['string'] },
  subgraph_query: { services: SUBGRAPH, takes: ['string'] },
  subgraph_query_variable: { services: SUBGRAPH, takes: 'name' },
  subgraph_request_header: { services: SUBGRAPH, takes: 'name' },
  subgraph_response_header: { services: SUBGRAPH, takes: 'name', needsResponse: true },
  subgraph_response_status: { services: SUBGRAPH, takes: ['code', 'reason'], needsResponse: true },
  subgraph_response_data: { services: SUBGRAPH, takes: 'path', needsResponse: true },
  subgraph_response_errors: { services: SUBGRAPH, takes: 'path', needsResponse: true },
  subgraph_on_graphql_error: { services: SUBGRAPH, takes: FLAG, needsResponse: true },
} as const satisfies Record<string, SelectorRule>;

const OPERATORS = ['eq', 'gt', 'lt', 'exists', 'all', 'any', 'not'];

export function condition(service: Service, side: Side): z.ZodType<Condition> {
  return z
    .unknown()
    .transform((given, context) =>
      new ConditionReader(service, side, context).read(given as Json, []),
    );
}

class ConditionReader {
  constructor(
    private readonly service: Service,
    private readonly side: Side,
    private readonly context: z.RefinementCtx,
  ) {}

  read(given: Json | undefined, path: KeyPath): Condition {
    if (given === true || given === 'true') return true;
    if (given === false || given === 'false') return false;
    const [first, ...others] = isJsonObject(given) ? Object.entries(given) : [];
    if (!first || others.length > 0)
      return refuse(this.context, path, `expected a mapping with one of ${OPERATORS.join(', ')}`);
    const [kind, value] = first;
    const at = [...path, kind];
    switch (kind) {
      case 'eq':
      case 'gt':
      case 'lt': {
        if (!isJsonList(value) || value.length !== 2)
          return refuse(this.context, at, 'expected a list of two selectors or values');
        return {
          kind,
          left: this.#operand(value[0], [...at, 0]),
          right: this.#operand(value[1], [...at, 1]),
        };
      }
      case 'exists':
        return { kind, operand: this.#operand(value, at) };
      case 'all':
      case 'any':
        if (!isJsonList(value)) return refuse(this.context, at, 'expected a list of conditions');
        return { kind, conditions: value.map((each, index) => this.read(each, [...at, index])) };
      case 'not':
        return { kind, condition: this.read(value, at) };
      default:
        return refuse(this.context, at, noSuch('condition', kind, OPERATORS));
    }
  }

  #operand(given: Json | undefined, path: KeyPath): Operand {
    if (!isJsonObject(given)) return { argument: '', fallback: given };
    if ('static' in given) return { argument: '', fallback: given.static };
    const { default: fallback, ...rest } = given;
    const [first, ...others] = Object.entries(rest);
    if (!first || others.length > 0)
      return refuse(
        this.context,
        path,
        'expected one selector, such as { request_header: x-name }',
      );
    const [name, value] = first;
    const fail = (message: string): never => refuse(this.context, [...path, name], message);
    const rules: Readonly<Record<string, SelectorRule>> = SELECTORS;
    const names = Object.keys(rules).filter((each) => rules[each]?.services.includes(this.service));
    const rule = names.includes(name) ? rules[name] : undefined;
    if (!rule)
      return fail(
        `Larder has no such selector at a ${this.service} stage. It has: ${names.join(', ')}`,
      );
    if (rule.needsResponse && this.side === 'request')
      return fail('there is no response yet at a request stage');

    const { takes } = rule;
    const argument = typeof value === 'object' ? '' : String(value);
    const jsonPath = takes === 'path' ? parseJsonPath(argument) : undefined;
    if (takes === 'path' && !jsonPath) return fail('expected a JSON path such as $.items[0].name');
    if (takes === 'name' && argument === '') return fail('expected a name');
    if (typeof takes !== 'string' && !takes.includes(argument))
      return fail(`expected ${takes.join(' or ')}`);
    return { selector: name as Selector, argument, path: jsonPath, fallback };
  }
}
