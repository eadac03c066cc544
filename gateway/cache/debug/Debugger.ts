import type { GraphQLSchema } from 'graphql';
import type { PurgeItem } from '../../config/PurgeItem.js';
import { isJsonObject, type Json, type JsonObject } from '../../request/json.js';
import { digest } from '../entry/keys.js';
import { normalise, typenameOf } from '../entry/normalise.js';
import { storedValueOf } from '../entry/StoredValue.js';
import type { EntryResult } from '../entity/EntryResult.js';
import type { SubgraphFetch } from '../entity/SubgraphFetch.js';
import { addsKeys, buildRequest } from '../entity/sendWithKeys.js';
import type { MutationPurges } from '../mutation/MutationPurges.js';
import type { Terms } from '../policy/judgeResponse.js';
import type { Selection } from '../selection/Selection.js';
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

  add(context: SubgraphFetch, resolution: EntryResult): void {
    const { subgraph } = context;
    const { selection, typename } = resolution.reading.need;
    for (const { name } of subgraph.types.possibleTypes(subgraph.schema.schema.getType(typename))) {
      this.#redactor.concealBelow(selection, name);
    }
    if (subgraph.settings.enabled) this.#touched.push([context, resolution]);
  }

  addMutation(purges: MutationPurges, selection: Selection): void {
    this.#redactor.concealBelow(selection, selection.type?.name ?? '');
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

  #item(context: SubgraphFetch, resolution: EntryResult): JsonObject {
    const { subgraph, audience } = context;
    const { reading, sources, fetched } = resolution;
    const { need } = reading;
    const verdict = fetched?.reply.verdict;
    const [oldest] = sources.toSorted((a, b) => a.freshUntilMs - b.freshUntilMs);
    const terms = fetched ? verdict?.terms : oldest && storedValueOf(oldest.variant).terms;
    const isPrivate = verdict?.isPrivate === true || sources.some(({ scope }) => scope.isPrivate);
    const scope = isPrivate ? audience.privateIdentity : undefined;
    const stored = normalise(resolution.data, need).data;
    const typename = isJsonObject(stored) ? typenameOf(stored) : need.typename;
    const { declared, automatic } = this.#tags(context, resolution, typename);
    return {
      key: digest(JSON.stringify([subgraph.fingerprint, audience.pool, scope, need.key.text])),
      subgraphName: subgraph.name,
      kind: this.#kind(context, resolution),
      source: fetched ? 'subgraph' : 'cache',
      invalidationKeys: declared,
      subgraphRequest: this.#request(context, resolution),
      cacheControl: cacheControlOf(terms, fetched?.refusal === 'no-cache-control'),
      shouldStore: fetched?.refusal === undefined && !fetched?.reply.failure,
      hashedPrivateId: scope,
      data: { data: this.#redactor.data(stored, need.selection, need.representation) },
      warnings: warningsOf({
        subgraph: subgraph.name,
        rootField: need.rootField?.name,
        terms,
        refusal: fetched?.refusal,
        isForced: subgraph.settings.forceTtlMs !== undefined,
        hasDeclaredTags: declared.length > 0,
      }),
      larder: { ...explain(context, resolution, typename), automaticTags: automatic },
    };
  }

  #kind({ subgraph }: SubgraphFetch, { reading: { need } }: EntryResult): JsonObject {
    const { rootField, typename, representation = {} } = need;
    if (rootField) return { rootFields: [rootField.name] };
    const [key = {}] = subgraph.types.keyValuesOf(typename, representation);
    return { typename, entityKey: this.#redactor.fields(key, typename, subgraph.schema) };
  }

  /** For a hit, what a miss would have sent. An entity shows its own representation only. */
  #request(context: SubgraphFetch, { reading: { need }, fetched }: EntryResult): Json {
    const missing =
      need.rootField && new Map(need.rootField.items.map((i) => [i, 'whole' as const]));
    const request =
      fetched?.reply.request ??
      buildRequest(
        context,
        { missing, addsKeys: addsKeys(context) },
        need.representation && [need.representation],
      );
    const representations = need.representation && [
      this.#redactor.fields(need.representation, need.typename, context.subgraph.schema),
    ];
    return {
      ...request,
      variables: { ...request.variables, ...(representations && { representations }) },
    };
  }

  /** Made anew from this selection, as the stored ones may name what others selected. */
  #tags(
    { subgraph }: SubgraphFetch,
    { reading: { need }, sources, fetched }: EntryResult,
    typename: string,
  ): { declared: string[]; automatic: string[] } {
    const showsKeys = (type: string): boolean =>
      subgraph.types
        .keysOf(type)
        .every((key) => this.#redactor.showsKey(type, key, subgraph.schema));
    const showsAllKeys = [typename, ...need.selection.typesBelow(typename)].every(showsKeys);
    const fromExtensions = [
      ...(fetched?.extensionTags ?? []),
      ...sources.flatMap(({ variant }) => storedValueOf(variant).extensionTags),
    ];
    const own = showsKeys(need.typename) ? ownDeclaredTags(subgraph, need) : [];
    const declared = [...new Set([...own, ...(showsAllKeys ? fromExtensions : [])])];

    const data = [...sources.map((s) => s.data), ...(fetched ? [fetched.normalised.data] : [])];
    const names = new Set(data.flatMap((part) => [...entryTags(subgraph, need, part)]));
    for (const tag of declared) names.delete(declaredTag(tag));
    const holdsKey = (name: string): boolean =>
      (typeOfEntityTag(name) ?? declaredTagIn(name)) !== undefined;
    return {
      declared,
      automatic: [...names].filter((n) => showsAllKeys || !holdsKey(n)).map(printTag),
    };
  }
}

function cacheControlOf(terms: Terms | undefined, hadNoHeader: boolean): JsonObject {
  const created = Math.floor((terms?.createdMs ?? Date.now()) / 1000);
  return { created, ...terms?.control, ...((!terms || hadNoHeader) && { noStore: true }) };
}
