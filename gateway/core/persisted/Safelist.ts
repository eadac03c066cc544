import { setImmediate } from 'node:timers/promises';
import { type DocumentNode, Kind, OperationTypeNode, type SelectionSetNode } from 'graphql';
import { LRUCache } from 'lru-cache';
import type { PersistedQuerySettings, Settings } from '../../config/Settings.js';
import type { Log } from '../../events/Log.js';
import { parseDocument } from '../../operation/parseDocument.js';
import { RequestError } from '../../request/RequestError.js';
import type { Context } from '../Context.js';
import { documentDigest } from './documentDigest.js';
import type { Manifest } from './Manifest.js';

/** These are Apollo Router's keys, so that code written for its context carries over. */
const ID_KEY = 'apollo::supergraph::persisted_query_id';
const SKIP_KEY = 'apollo_persisted_queries::safelist::skip_enforcement';

const MAX_REMEMBERED_CHARACTERS = 8_000_000;
const CHARACTERS_PER_ENTRY = 100;
/** Indexing lets requests through this often, because a reload does it while the gateway serves. */
const INDEXING_SLICE_MS = 10;

/** What a text has turned out to be. One that is neither listed nor introspection is unknown. */
interface Match {
  readonly id: string | undefined;
  readonly isIntrospection: boolean;
}

type Options = Pick<Settings, 'limits' | 'server'> & {
  readonly persistedQueries: PersistedQuerySettings;
};

/** Checks each operation against the manifests: it refuses or logs one that they do not list. */
export class Safelist {
  readonly #idsByDigest = new Map<string, string>();
  readonly #matches = new LRUCache<string, Match>({
    maxSize: MAX_REMEMBERED_CHARACTERS,
    sizeCalculation: (_, query) => query.length + CHARACTERS_PER_ENTRY,
  });

  static async open(manifest: Manifest, options: Options, log: Log): Promise<Safelist> {
    const safelist = new Safelist(manifest, options, log);
    const { hasSafelist, logsUnknown, requiresId } = options.persistedQueries;
    if ((hasSafelist || logsUnknown) && !requiresId) await safelist.#index();
    return safelist;
  }

  private constructor(
    private readonly manifest: Manifest,
    private readonly options: Options,
    private readonly log: Log,
  ) {}

  /**
   * Runs before validation, so that an unlisted operation learns nothing of the schema.
   * @throws RequestError
   */
  check(context: Context): void {
    const { hasSafelist, logsUnknown, requiresId } = this.options.persistedQueries;
    const { query, values, caller } = context;
    let id = this.manifest.idOf(context);
    if (id === undefined && (hasSafelist || logsUnknown) && !requiresId) {
      const match = this.#match(query);
      if (match.isIntrospection) return;
      id = match.id;
    }
    if (id !== undefined) {
      values?.set(ID_KEY, id);
      return;
    }

    const isExempt = caller.admin || values?.get(SKIP_KEY) === true;
    if (logsUnknown) {
      const detail = { operation_body: query, enforcement_skipped: isExempt };
      this.log.warn('auth-log', { message: 'unknown operation', ...detail });
    }
    if (isExempt || !hasSafelist) return;
    if (requiresId) {
      const message =
        'Send the id of a persisted query in "extensions.persistedQuery", and no text.';
      throw RequestError.of(400, 'PERSISTED_QUERY_ID_REQUIRED', message);
    }
    throw RequestError.of(403, 'QUERY_NOT_IN_SAFELIST', 'The operation is not in the safelist.');
  }

  async #index(): Promise<void> {
    let sliceEndMs = performance.now() + INDEXING_SLICE_MS;
    for (const [id, body] of this.manifest.entries()) {
      const digest = documentDigest(body, this.options.limits.parserMaxTokens);
      if (digest !== undefined) this.#idsByDigest.set(digest, id);
      if (performance.now() < sliceEndMs) continue;
      await setImmediate();
      sliceEndMs = performance.now() + INDEXING_SLICE_MS;
    }
  }

  #match(query: string): Match {
    let match = this.#matches.get(query);
    if (!match) {
      const digest = documentDigest(query, this.options.limits.parserMaxTokens);
      const id = digest === undefined ? undefined : this.#idsByDigest.get(digest);
      match = { id, isIntrospection: id === undefined && this.#isIntrospection(query) };
      this.#matches.set(query, match);
    }
    return match;
  }

  #isIntrospection(query: string): boolean {
    if (!this.options.server.introspection || !query.includes('__')) return false;
    try {
      return selectsOnlyIntrospection(parseDocument(query, this.options.limits));
    } catch (error) {
      if (error instanceof RequestError) return false;
      throw error;
    }
  }
}

/** The document has not been validated, so its fragments may form a cycle or share a name. */
function selectsOnlyIntrospection({ definitions }: DocumentNode): boolean {
  const operations = definitions.filter((node) => node.kind === Kind.OPERATION_DEFINITION);
  const fragments = definitions.filter((node) => node.kind === Kind.FRAGMENT_DEFINITION);
  const byName = new Map(fragments.map(({ name, selectionSet }) => [name.value, selectionSet]));
  if (operations.length === 0 || byName.size < fragments.length) return false;
  if (operations.some(({ operation }) => operation !== OperationTypeNode.QUERY)) return false;

  // A set's iterator also yields what is added on the way.
  const atRoot = new Set<SelectionSetNode>(operations.map(({ selectionSet }) => selectionSet));
  for (const { selections } of atRoot) {
    for (const node of selections) {
      if (node.kind === Kind.FIELD) {
        if (!['__schema', '__type', '__typename'].includes(node.name.value)) return false;
        continue;
      }
      const inner =
        node.kind === Kind.INLINE_FRAGMENT ? node.selectionSet : byName.get(node.name.value);
      if (!inner) return false;
      atRoot.add(inner);
    }
  }
  return true;
}
