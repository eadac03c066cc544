// The fingerprint stands for all configuration that decides a subgraph's answers, their tags or their
// lifetimes, and starts every cache key. Each table below must name every setting of its type, so a
// new setting does not compile until someone has decided whether it belongs.
import { X509Certificate } from 'node:crypto';
import type {
  ActionHandler,
  ActionsSettings,
  CacheSettings,
  Settings,
  SubgraphCacheSettings,
  SubgraphSettings,
} from '../../config/Settings.js';
import type { SubgraphSchema } from '../../supergraph/Supergraph.js';
import { digest } from '../entry/keys.js';

/** `true` takes the setting whole, `false` leaves it out, and a function takes a part of it. */
type Table<Section> = {
  readonly [Name in keyof Required<Section>]:
    boolean | ((value: NonNullable<Section[Name]>, subgraph: string) => unknown);
};

const SUBGRAPH: Table<SubgraphSettings> = {
  // `fingerprintOf` takes the URL that is in force, wherever it was set.
  url: false,
  headerRules: true,
  // Another identity may be given other answers.
  awsSigning: ({ key, profile }) => [key?.id, profile],
  // No response header is stored.
  responseHeaderRules: false,
  // Nothing with an error is stored.
  includesErrors: false,
  // A subgraph may answer by whose certificate it is shown. A renewed one keeps the entries.
  connection: ({ tls }) => tls?.cert && new X509Certificate(tls.cert).subject,
  timeoutMs: false,
  retry: false,
  circuitBreaker: false,
  rateLimit: false,
  deduplicatesQueries: false,
  compression: false,
  maxResponseBytes: false,
};

const SUBGRAPH_CACHE: Table<SubgraphCacheSettings> = {
  ttlMs: true,
  forceTtlMs: true,
  staleWhileRevalidateMs: true,
  staleIfErrorMs: true,
  privateId: true,
  ignoreHeaders: true,
  addsKeys: true,
  writeThrough: true,
  // Readers apply this cap, so it holds for entries that are stored already.
  maxTtlMs: false,
  // These decide where entries are kept and whether they are served, and not what they hold.
  enabled: false,
  mode: false,
  fieldReuse: false,
  sharedKey: false,
  redis: false,
};

const CACHE: Table<CacheSettings> = {
  // `fingerprintOf` takes the one block that applies to the subgraph.
  all: false,
  subgraphs: false,
  keyFields: true,
  lookups: true,
  enabled: false,
  debug: false,
  sendsCacheControl: false,
  memoryMaxBytes: false,
  maxEntryBytes: false,
  onMutation: false,
  liveQueries: false,
  // Only whole responses depend on these, and `responseKeys` takes what they need.
  cdn: false,
  cachedDirective: false,
};

const AUTHENTICATION: Table<Settings['authentication']> = {
  // These two decide which headers are credentials.
  jwt: ({ sources }) => sources,
  webhook: () => true,
  // The pool of a caller holds their role.
  adminSecret: false,
  unauthorizedRole: false,
  // Each subgraph's settings have the block that applies to it.
  subgraph: false,
};

const ACTION_HANDLER: Table<ActionHandler> = {
  url: true,
  kind: true,
  headers: true,
  forwardsClientHeaders: true,
  timeoutMs: false,
  // Every answer of an action varies by the caller's permissions.
  roles: false,
};

const ACTIONS: Table<ActionsSettings> = {
  handlers: (handlers, subgraph) =>
    new Map(
      [...handlers].map(([name, handler]) => [name, pick(handler, ACTION_HANDLER, subgraph)]),
    ),
  // The schema's hash covers it.
  sdl: false,
  sdlPath: false,
  jobs: false,
};

const ROUTER: Table<Settings> = {
  subgraphs: ({ byName, all }, name) => pick(byName.get(name) ?? all, SUBGRAPH, name),
  cache: (cache, name) => [
    pick(cache, CACHE, name),
    pick(cache.subgraphs.get(name) ?? cache.all, SUBGRAPH_CACHE, name),
  ],
  authentication: (authentication, name) => pick(authentication, AUTHENTICATION, name),
  actions: (actions, name) => (name === 'actions' ? pick(actions, ACTIONS, name) : undefined),
  // A hook may send a call elsewhere, or set a header that is the same for every caller.
  hooks: (hooks) => hooks.map(({ digest: text, options }) => [text, options]),
  // These act before the cache is asked, or beside it.
  dev: false,
  server: false,
  health: false,
  invalidation: false,
  coprocessor: false,
  cors: false,
  csrf: false,
  apq: false,
  persistedQueries: false,
  clientNameHeader: false,
  forbidsMutations: false,
  supergraphSource: false,
  memoryCeiling: false,
  batching: false,
  subscription: false,
  limits: false,
  authorization: false,
  apiLimits: false,
  trustedProxies: false,
  telemetry: false,
  logging: false,
  console: false,
  subgraphKeyPaths: false,
  locate: false,
  pathAsWritten: false,
};

export function fingerprintOf(settings: Settings, { name, url, hash }: SubgraphSchema): string {
  const urlInForce = settings.subgraphs.byName.get(name)?.url ?? url;
  return digestOfSettings([name, hash, urlInForce, pick(settings, ROUTER, name)]);
}

/**
 * Returns the same digest for equal settings, in whatever order a file lists the keys of its maps.
 */
export function digestOfSettings(settings: unknown): string {
  return digest(JSON.stringify(settings, canonical));
}

function pick<Section extends object>(
  section: Section,
  table: Table<Section>,
  subgraph: string,
): Record<string, unknown> {
  const picked: Record<string, unknown> = {};
  for (const name of Object.keys(table) as (keyof Section & string)[]) {
    const [value, choice] = [section[name], table[name]];
    if (value === undefined || value === null || choice === false) continue;
    picked[name] = choice === true ? value : choice(value, subgraph);
  }
  return picked;
}

function canonical(_: string, value: unknown): unknown {
  if (value instanceof RegExp) return String(value);
  if (typeof value !== 'object' || value === null || Array.isArray(value)) return value;
  const entries: [string, unknown][] =
    value instanceof Map ? [...(value as Map<string, unknown>)] : Object.entries(value);
  return Object.fromEntries(entries.sort(([a], [b]) => (a < b ? -1 : 1)));
}
