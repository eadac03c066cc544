import { readFile } from 'node:fs/promises';
import { buffer } from 'node:stream/consumers';
import { parseArgs } from 'node:util';
import { ConfigError } from '../config/ConfigError.js';
import { loadSettings } from '../config/loadSettings.js';
import { parsePurgeItems } from '../config/purgeItems.js';
import type { PurgeItem } from '../config/PurgeItem.js';
import type { CacheSettings } from '../config/Settings.js';
import { parseJsonBody } from '../http/readJsonBody.js';
import { subgraphsNamedBy } from '../invalidation/authenticate.js';
import { invalidationUrl } from '../invalidation/invalidationUrl.js';
import { itemsFromWords } from '../invalidation/itemsFromWords.js';
import { postPurge, type PurgeEndpoint, PurgeFailure } from '../invalidation/postPurge.js';
import { RequestError } from '../request/RequestError.js';

const USAGE = `Purges a running gateway's cache, and prints {"count":N}.

  larder purge tag TAG...
  larder purge type TYPE...
  larder purge entity TYPE FIELD=VALUE...    or the key as JSON: '{"id":42}'
  larder purge field ROOT_FIELD...
  larder purge subgraph NAME...
  larder purge all
  larder purge --file ITEMS.json             the endpoint's own format; - for standard input

  --subgraph NAME     only in this subgraph; may be repeated
  --soft              end freshness, but leave the stale windows
  --url URL           the endpoint; by default the one in router.yaml
  --key KEY           by default $INVALIDATION_SHARED_KEY, or else the one in router.yaml
  -c, --config FILE   router.yaml
`;

const options = {
  subgraph: { type: 'string', multiple: true },
  soft: { type: 'boolean' },
  file: { type: 'string' },
  url: { type: 'string' },
  key: { type: 'string' },
  config: { type: 'string', short: 'c' },
  help: { type: 'boolean', short: 'h' },
} as const;

type Flags = ReturnType<typeof parseArgs<{ options: typeof options }>>['values'];

/** Resolves to the exit code. */
export async function purgeCommand(args: string[]): Promise<number> {
  try {
    const { values: flags, positionals } = parseArgs({ args, options, allowPositionals: true });
    if (flags.help) {
      process.stdout.write(USAGE);
      return 0;
    }
    const found = await readItems(positionals, flags);
    const items = flags.soft ? found.map((item) => ({ ...item, soft: true })) : found;
    console.log(JSON.stringify({ count: await postPurge(findEndpoint(flags, items), items) }));
    return 0;
  } catch (error) {
    if (!(error instanceof ConfigError || error instanceof PurgeFailure)) throw error;
    console.error(error.message);
    return 1;
  }
}

async function readItems(words: string[], { file, subgraph = [] }: Flags): Promise<PurgeItem[]> {
  if (file === undefined) return itemsFromWords(words, subgraph);
  if (words.length > 0 || subgraph.length > 0) {
    throw new ConfigError('--file holds whole items, so it takes no kind and no --subgraph.');
  }
  const bytes = await (file === '-' ? buffer(process.stdin) : readFile(file)).catch(
    (error: unknown) => {
      throw new ConfigError(
        `${file}: cannot be read (${String((error as NodeJS.ErrnoException).code)}).`,
      );
    },
  );
  try {
    return parsePurgeItems(parseJsonBody(bytes));
  } catch (error) {
    throw error instanceof RequestError ? new ConfigError(`${file}: ${error.message}`) : error;
  }
}

function findEndpoint(flags: Flags, items: readonly PurgeItem[]): PurgeEndpoint {
  const { env } = process;
  const url = flags.url === undefined ? undefined : readUrl(flags.url);
  const key = flags.key || env.INVALIDATION_SHARED_KEY;
  if (url && key) return { url, key };

  const { settings } = loadSettings(flags.config ?? (env.APOLLO_ROUTER_CONFIG_PATH || undefined), {
    listen: env.APOLLO_ROUTER_LISTEN_ADDRESS || undefined,
    // router.yaml most likely names this variable, and would not load without it.
    env: { ...env, INVALIDATION_SHARED_KEY: key },
  });
  return {
    url: url ?? invalidationUrl(settings),
    key: key || keyFor(items, settings.cache),
    certificate: url ? undefined : settings.server.tls?.cert,
  };
}

function readUrl(text: string): URL {
  const url = URL.parse(text);
  if (url?.protocol !== 'http:' && url?.protocol !== 'https:') {
    throw new ConfigError('--url: expected a URL such as http://127.0.0.1:4000/invalidation.');
  }
  return url;
}

function keyFor(items: readonly PurgeItem[], { all, subgraphs }: CacheSettings): string {
  const [named = ''] = items.flatMap(subgraphsNamedBy);
  const key = all.sharedKey ?? subgraphs.get(named)?.sharedKey;
  if (key !== undefined) return key;
  throw new ConfigError(
    'No shared key for this purge in router.yaml. Set INVALIDATION_SHARED_KEY, or pass --key.',
  );
}
