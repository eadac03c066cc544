import type { ResponseHeaderRule, Settings } from '../config/Settings.js';
import type { PropagatedHeader } from '../request/RequestContext.js';
import type { Context } from './Context.js';
import type { GraphqlResponse } from './response.js';

type Lines = Map<string, readonly string[]>;
type Insertion = Extract<ResponseHeaderRule, { kind: 'insert' }>;

/**
 * Applies the response-header rules to a client's response. This happens after every cache, and what
 * is propagated comes from the request's own context, so no cache or shared call can pass it on.
 */
export class ResponseHeaders {
  readonly #forAll: readonly Insertion[];
  readonly #bySubgraph = new Map<string, readonly Insertion[]>();

  /** Gives nothing if there is no rule, so that responses cost no more. */
  static for({ subgraphs }: Settings): ResponseHeaders | undefined {
    const blocks = [subgraphs.all, ...subgraphs.byName.values()];
    const hasRules = blocks.some(({ responseHeaderRules }) => responseHeaderRules.length > 0);
    return hasRules ? new ResponseHeaders(subgraphs) : undefined;
  }

  private constructor({ all, byName }: Settings['subgraphs']) {
    const isInsertion = (rule: ResponseHeaderRule): rule is Insertion => rule.kind === 'insert';
    this.#forAll = all.responseHeaderRules.filter(isInsertion);
    for (const [name, { responseHeaderRules: rules }] of byName) {
      const own = rules.slice(all.responseHeaderRules.length).filter(isInsertion);
      if (own.length > 0) this.#bySubgraph.set(name, own);
    }
  }

  apply(response: GraphqlResponse, context: Context): GraphqlResponse {
    const propagated = merge(context.propagatedHeaders ?? []);
    const lines = this.#inserted(context);
    for (const [name, values] of propagated) add(lines, name, values);
    if (lines.size === 0) return response;

    const cookies = lines.get('set-cookie') ?? [];
    lines.delete('set-cookie');
    const joined = [...lines].map(([name, values]) => [name, values.join(', ')] as const);
    const headers = { ...Object.fromEntries(joined), ...response.headers };
    if (cookies.length > 0) {
      const setCookies = [...response.setCookies, ...cookies];
      headers['cache-control'] = 'no-store';
      return { ...response, headers, setCookies, hasEtag: false };
    }
    // A shared cache would hand this client's headers to others. It may keep the next hit instead.
    const control = headers['cache-control'];
    if (propagated.size > 0 && control !== undefined)
      headers['cache-control'] = control.replace('public', 'private');
    return { ...response, headers };
  }

  /** A subgraph's own insertions apply if the plan names it, whether or not it was called. */
  #inserted(context: Context): Lines {
    const lines: Lines = new Map();
    for (const { name, value } of this.#forAll) add(lines, name, [value]);
    for (const [subgraph, insertions] of this.#bySubgraph) {
      if ((context.forks ?? [context]).some(({ subgraphs }) => subgraphs?.includes(subgraph)))
        for (const { name, value } of insertions) add(lines, name, [value]);
    }
    return lines;
  }
}

/** Merges the headers of a request's calls, which are in the order in which the replies came. */
function merge(propagated: readonly PropagatedHeader[]): Lines {
  const merged: Lines = new Map();
  for (const { name, lines, algorithm } of propagated) {
    const earlier = merged.get(name);
    if (!earlier || algorithm === 'last_write') merged.set(name, lines);
    else if (algorithm === 'append') merged.set(name, [...earlier, ...lines]);
  }
  return merged;
}

/** Cookies add up, and any other header replaces its earlier value. */
function add(lines: Lines, name: string, values: readonly string[]): void {
  lines.set(name, name === 'set-cookie' ? [...(lines.get(name) ?? []), ...values] : values);
}
