/** The directives that Larder acts on. Lifetimes are in seconds, as in the header. */
export interface CacheControl {
  maxAge?: number;
  sMaxAge?: number;
  staleWhileRevalidate?: number;
  staleIfError?: number;
  public?: true;
  private?: true;
  noStore?: true;
  noCache?: true;
  mustRevalidate?: true;
}

const LIFETIMES = new Map<string, 'maxAge' | 'sMaxAge' | 'staleWhileRevalidate' | 'staleIfError'>([
  ['max-age', 'maxAge'],
  ['s-maxage', 'sMaxAge'],
  ['stale-while-revalidate', 'staleWhileRevalidate'],
  ['stale-if-error', 'staleIfError'],
]);

const FLAGS = new Map<string, 'public' | 'private' | 'noStore' | 'noCache' | 'mustRevalidate'>([
  ['public', 'public'],
  ['private', 'private'],
  ['no-store', 'noStore'],
  ['no-cache', 'noCache'],
  ['must-revalidate', 'mustRevalidate'],
  ['proxy-revalidate', 'mustRevalidate'],
]);

const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/;
/** RFC 9111 §1.2.2 has a cache treat any larger number of seconds as this one. */
const MAX_SECONDS = 2 ** 31;

/** RFC 9111 §5.2. A header that cannot be understood reads as `no-store`. */
export function parseCacheControl(header: string): CacheControl {
  const control: CacheControl = {};
  const directives = splitDirectives(header);
  if (directives?.length && directives.every((directive) => apply(directive, control))) {
    return control;
  }
  // `force_ttl` overrides `no-store`, so a garbled `private` must survive.
  return /private/i.test(header) ? { noStore: true, private: true } : { noStore: true };
}

export function parseSeconds(text: string): number | undefined {
  return /^\d+$/.test(text) ? Math.min(Number(text), MAX_SECONDS) : undefined;
}

function apply(directive: string, control: CacheControl): boolean {
  const equals = directive.indexOf('=');
  const name = (equals < 0 ? directive : directive.slice(0, equals)).trim().toLowerCase();
  const flag = FLAGS.get(name);
  // `private="field"` and `no-cache="field"` count as their stricter, bare forms.
  if (flag) control[flag] = true;

  const lifetime = LIFETIMES.get(name);
  if (!lifetime) return TOKEN.test(name);
  const value = equals < 0 ? '' : directive.slice(equals + 1).trim();
  const seconds = parseSeconds(/^".*"$/.test(value) ? value.slice(1, -1) : value);
  if (seconds === undefined) return false;
  // §4.2.1: of conflicting directives, the most restrictive holds.
  control[lifetime] = Math.min(seconds, control[lifetime] ?? seconds);
  return true;
}

/** Splits at the commas outside quotes. Returns nothing if a quote is not closed. */
function splitDirectives(header: string): string[] | undefined {
  const directives: string[] = [];
  let start = 0;
  let isQuoted = false;
  for (let index = 0; index < header.length; index++) {
    const character = header[index];
    if (character === '"') isQuoted = !isQuoted;
    else if (character === '\\' && isQuoted) index++;
    else if (character === ',' && !isQuoted) {
      directives.push(header.slice(start, index));
      start = index + 1;
    }
  }
  directives.push(header.slice(start));
  return isQuoted ? undefined : directives.filter((directive) => directive.trim() !== '');
}
