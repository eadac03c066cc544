import { stringify } from 'yaml';
import type { CacheSettings } from '../config/Settings.js';
import type { UnstoredReason } from '../events/EventMap.js';
import { ASSUMED_LIFETIME_SECONDS as SECONDS } from '../telemetry/metrics/RepeatDetector.js';
import type { Opportunity, Remedy } from './ConsoleData.js';

export interface Unstored {
  readonly subgraph: string;
  readonly type: string;
  /** The root field's name is empty for an entity. */
  readonly rootField: string;
  /** This is the root field as the schema declares it, such as `post(id: ID!): Post`. */
  readonly declaration: string | undefined;
  readonly reason: Exclude<UnstoredReason, 'error'>;
}

const DECLARATION = 'directive @cacheControl(maxAge: Int) on FIELD_DEFINITION | OBJECT';

/** Says why these entries were not stored, and gives the snippets that would make them storable. */
export function explain(
  unstored: Unstored,
  settings: CacheSettings,
): Pick<Opportunity, 'cause' | 'remedies'> {
  const { subgraph, reason } = unstored;
  const inBlock = (keys: object, top?: object): string =>
    stringify({ response_cache: { ...top, subgraph: { subgraphs: { [subgraph]: keys } } } });
  const lifetimes = [
    directive(unstored),
    {
      title: 'Or in router.yaml, for the whole subgraph: try a lifetime in shadow mode',
      snippet: inBlock({ force_ttl: `${SECONDS}s`, mode: 'shadow' }),
    },
  ];

  switch (reason) {
    case 'caching-disabled': {
      const snippet = inBlock({ enabled: true, mode: 'shadow' }, { enabled: true });
      const title = 'In router.yaml: turn it on in shadow mode, which changes no answer';
      return { cause: 'Caching is off for this subgraph.', remedies: [{ title, snippet }] };
    }
    case 'no-cache-control':
      return {
        cause: 'The subgraph sends no Cache-Control header.',
        remedies: lifetimes.toSpliced(1, 0, header(unstored)),
      };
    case 'no-store':
      return { cause: 'The subgraph forbids storing it.', remedies: lifetimes };
    case 'expired':
      return { cause: 'Its lifetime is zero, or over when it arrives.', remedies: lifetimes };
    case 'private-without-id': {
      if ((settings.subgraphs.get(subgraph) ?? settings.all).privateId) {
        const snippet = `Cache-Control: public, max-age=${SECONDS}\n`;
        const title = `From ${subgraph}, only if all such callers get the same answer`;
        const cause = 'It is private, and these callers lack what private_id names.';
        return { cause, remedies: [{ title, snippet }] };
      }
      const snippet = inBlock({ private_id: { header: 'authorization' } });
      const title = 'In router.yaml: keep a copy for each caller';
      const cause = 'It is private, and these callers have no private id.';
      return { cause, remedies: [{ title, snippet }] };
    }
    case 'too-large': {
      const megabytes = Math.ceil((4 * settings.maxEntryBytes) / 1e6);
      const snippet = stringify({ response_cache: { max_entry_size: `${megabytes}MB` } });
      const title = 'In router.yaml: allow larger entries';
      return { cause: 'It is larger than max_entry_size.', remedies: [{ title, snippet }] };
    }
  }
}

function header({ subgraph }: Unstored): Remedy {
  return {
    title: `Or from ${subgraph}, on any server, in each response that anyone may read`,
    snippet: `Cache-Control: public, max-age=${SECONDS}\n`,
  };
}

function directive({ subgraph, type, declaration }: Unstored): Remedy {
  const hint = `@cacheControl(maxAge: ${SECONDS})`;
  const use = declaration
    ? `type ${type} {\n  ${declaration} ${hint}\n}`
    : `extend type ${type} ${hint}`;
  return {
    title: `In the schema of ${subgraph}, if it runs Apollo Server and anyone may read this`,
    snippet: `${use}\n\n# Unless the schema declares it already:\n${DECLARATION}\n`,
  };
}
