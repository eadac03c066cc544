import type { GraphQLSchema } from 'graphql';
import type { PurgeItem } from '../../config/PurgeItem.js';
import { isJsonObject, type Json, type JsonObject } from '../../request/json.js';
import type { EntryResult } from '../entity/EntryResult.js';
import { addsKeys, buildRequest } from '../entity/sendWithKeys.js';
import type { SubgraphFetch } from '../entity/SubgraphFetch.js';
import { digest } from '../entry/keys.js';
import { normalise, typenameOf } from '../entry/normalise.js';
import { storedValueOf } from '../entry/StoredValue.js';
import type { MutationPurges } from '../mutation/MutationPurges.js';
import type { Expiry } from '../policy/CachePolicy.js';
import type { FetchSelection } from '../selection/FetchSelection.js';
import { entryTags, ownDeclaredTags } from '../tags/entryTags.js';
import { declaredTag, declaredTagIn, printTag, typeOfEntityTag } from '../tags/tagNames.js';
import { describeMutation, type MutationRecord } from './describeMutation.js';
import { explain } from './explain.js';
import { type MaySelect, Redactor } from './redact.js';
import { warningsOf } from './warnings.js';

/** Describes each entry that one request touched, in the format of Apollo's cache debugger. */
export class Debugger {
  readonly #touched: [SubgraphFetch, EntryResult][] = [];
  readonly #mutations: MutationRecord[] = [];
  readonly #redactor: Redactor;

  constructor(apiSchema: GraphQLSchema, maySelect: MaySelect | undefined) {
    this.#redactor = new Redactor(apiSchema, maySelect);
  }

  add(fetch: SubgraphFetch, result: EntryResult): void {
    const { subgraph } = fetch;
    const { selection, typename } = result.lookup.query;
    for (const { name } of subgraph.types.possibleTypes(subgraph.schema.schema.getType(typename))) {
      this.#redactor.concealBelow(selection, name);
    }
    if (subgraph.settings.enabled) this.#touched.push([fetch, result]);
  }

  /** Notes the selection of a mutation or a subscription, which has no entry of its own. */
  addRoot(selection: FetchSelection): void {
    this.#redactor.concealBelow(selection, selection.type?.name ?? '');
  }

  addMutation(purges: MutationPurges, selection: FetchSelection): void {
    this.addRoot(selection);
    this.#mutations.push({ purges, rootFields: [], invalidation: [] });
  }

  /** Notes what the subgraph of the latest mutation sent in `extensions.invalidation`. */
  addInvalidation(items: readonly PurgeItem[]): void {
    for (const item of items) this.#mutations.at(-1)?.invalidation.push(item);
  }

  /** Notes the root fields below the latest mutation that another subgraph answers. */
  addRootFields(items: readonly PurgeItem[]): void {
    this.#mutations.at(-1)?.rootFields.push(...items);
  }

  extension(): JsonObject {
    const mutations = this.#mutations.map((record) => describeMutation(record, this.#redactor));
    return {
      version: '1.0',
      data: this.#touched.map((touch) => this.#item(...touch)),
      ...(mutations.length > 0 && { larder: { mutations } }),
    };
  }

  #item(fetch: SubgraphFetch, result: EntryResult): JsonObject {
    const { subgraph, caller } = fetch;
    const { lookup, sources, fetched } = result;
    const { query } = lookup;
    const policy = fetched?.call.policy;
    const [oldest] = sources.toSorted((a, b) => a.freshUntilMs - b.freshUntilMs);
    const expiry = fetched ? policy?.expiry : oldest && storedValueOf(oldest.variant).terms;
    const isPrivate = policy?.isPrivate === true || sources.some(({ scope }) => scope.isPrivate);
    const scope = isPrivate ? caller.privateIdentity : undefined;
    const stored = normalise(result.data, query).data;
    const typename = isJsonObject(stored) ? typenameOf(stored) : query.typename;
    const { declared, automatic } = this.#tags(fetch, result, typename);
    return {
      key: digest(JSON.stringify([subgraph.fingerprint, caller.pool, scope, query.key.text])),
      subgraphName: subgraph.name,
      kind: this.#kind(fetch, result),
      source: fetched ? 'subgraph' : 'cache',
      invalidationKeys: declared,
      subgraphRequest: this.#request(fetch, result),
      cacheControl: cacheControlOf(expiry, fetched?.unstoredReason === 'no-cache-control'),
      shouldStore: fetched?.unstoredReason === undefined && !fetched?.call.failure,
      hashedPrivateId: scope,
      data: { data: this.#redactor.data(stored, query.selection, query.representation) },
      warnings: warningsOf({
        subgraph: subgraph.name,
        rootField: query.rootField?.name,
        expiry,
        unstoredReason: fetched?.unstoredReason,
        isForced: subgraph.settings.forceTtlMs !== undefined,
        hasDeclaredTags: declared.length > 0,
      }),
      larder: { ...explain(fetch, result, typename), automaticTags: automatic },
    };
  }

  #kind({ subgraph }: SubgraphFetch, { lookup: { query } }: EntryResult): JsonObject {
    const { rootField, typename, representation = {} } = query;
    if (rootField) return { rootFields: [rootField.name] };
    const [key = {}] = subgraph.types.keyValuesOf(typename, representation);
    return { typename, entityKey: this.#redactor.fields(key, typename, subgraph.schema) };
  }

  /**
   * Returns the request that was sent or, for a hit, would have been. An entity shows only its own
   * representation.
   */
  #request(fetch: SubgraphFetch, { lookup: { query }, fetched }: EntryResult): Json {
    const missing =
      query.rootField && new Map(query.rootField.nodes.map((i) => [i, 'whole' as const]));
    const request =
      fetched?.call.request ??
      buildRequest(
        fetch,
        { missing, addsKeys: addsKeys(fetch) },
        query.representation && [query.representation],
      );
    const representations = query.representation && [
      this.#redactor.fields(query.representation, query.typename, fetch.subgraph.schema),
    ];
    // A `@fromContext` value may come from a field that the caller may not select.
    const shown = Object.entries(request.variables ?? {}).filter(
      ([name]) => !fetch.document.contextVariables.includes(name),
    );
    return {
      ...request,
      variables: { ...Object.fromEntries(shown), ...(representations && { representations }) },
    };
  }

  /**
   * Derives the tags from this selection, because the stored ones may name what other callers
   * selected.
   */
  #tags(
    { subgraph }: SubgraphFetch,
    { lookup: { query }, sources, fetched }: EntryResult,
    typename: string,
  ): { declared: string[]; automatic: string[] } {
    const showsKeys = (type: string): boolean =>
      subgraph.types
        .keysOf(type)
        .every((key) => this.#redactor.showsKey(type, key, subgraph.schema));
    const showsAllKeys = [typename, ...query.selection.typesBelow(typename)].every(showsKeys);
    const fromExtensions = [
      ...(fetched?.extensionTags ?? []),
      ...sources.flatMap(({ variant }) => storedValueOf(variant).extensionTags),
    ];
    const own = showsKeys(query.typename) ? ownDeclaredTags(subgraph, query) : [];
    const declared = [...new Set([...own, ...(showsAllKeys ? fromExtensions : [])])];

    const data = [...sources.map((s) => s.data), ...(fetched ? [fetched.normalised.data] : [])];
    const names = new Set(data.flatMap((part) => [...entryTags(subgraph, query, part)]));
    for (const tag of declared) names.delete(declaredTag(tag));
    const holdsKey = (name: string): boolean =>
      (typeOfEntityTag(name) ?? declaredTagIn(name)) !== undefined;
    return {
      declared,
      automatic: [...names].filter((n) => showsAllKeys || !holdsKey(n)).map(printTag),
    };
  }
}

function cacheControlOf(expiry: Expiry | undefined, hadNoHeader: boolean): JsonObject {
  const created = Math.floor((expiry?.createdMs ?? Date.now()) / 1000);
  return { created, ...expiry?.control, ...((!expiry || hadNoHeader) && { noStore: true }) };
}
