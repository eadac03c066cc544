import { ConfigError } from '../config/ConfigError.js';
import type { PurgeItem } from '../config/PurgeItem.js';
import { parseExactJson } from '../request/exactJson.js';
import { isJsonObject, type JsonObject } from '../request/json.js';

/**
 * Turns command-line words such as `tag user-42 user-43` into purge items. The items apply to each
 * of `subgraphs`, or to all subgraphs if that list is empty.
 * @throws ConfigError
 */
export function itemsFromWords(words: readonly string[], subgraphs: string[]): PurgeItem[] {
  const [kind, ...names] = words;
  const subgraphFilters =
    subgraphs.length === 0 ? [{}] : subgraphs.map((subgraph) => ({ subgraph }));
  const required = (what: string): [string, ...string[]] => {
    const [first, ...rest] = names;
    if (first === undefined) throw new ConfigError(`purge ${String(kind)}: expected ${what}.`);
    return [first, ...rest];
  };

  switch (kind) {
    case 'tag':
    case 'cache_tag':
      return required('a tag, such as user-42').map((tag) => ({
        kind: 'cache_tag',
        cache_tag: tag,
        ...(subgraphs.length > 0 && { subgraphs }),
      }));
    case 'type':
      return required('a type, such as User').flatMap((type) =>
        subgraphFilters.map((filter) => ({ kind: 'type', type, ...filter })),
      );
    case 'field':
    case 'root_field':
      return required('a field of Query, such as posts').flatMap((field) =>
        subgraphFilters.map((filter) => ({ kind: 'root_field', field, ...filter })),
      );
    case 'entity': {
      const [type, ...keyWords] = required('a type and a key, such as User id=42');
      const key = readKey(keyWords);
      return subgraphFilters.map((filter) => ({ kind: 'entity', type, key, ...filter }));
    }
    case 'subgraph':
      return [...required('the name of a subgraph'), ...subgraphs].map(wholeSubgraph);
    case 'all':
      if (names.length > 0) throw new ConfigError(`purge all: unexpected "${names.join(' ')}".`);
      return subgraphs.length === 0 ? [{ kind: 'all' }] : subgraphs.map(wholeSubgraph);
    default:
      throw new ConfigError(
        'purge: expected tag, type, entity, field, subgraph, all or --file' +
          `${kind === undefined ? '' : `, got "${kind}"`}. See larder purge --help.`,
      );
  }
}

function wholeSubgraph(subgraph: string): PurgeItem {
  return { kind: 'subgraph', subgraph };
}

function readKey(words: readonly string[]): JsonObject {
  const fault = (got: string): ConfigError =>
    new ConfigError(`purge entity: expected a key such as id=42 or '{"id":42}', got ${got}.`);
  const [first] = words;
  if (first === undefined) throw fault('none');
  if (words.length === 1 && first.startsWith('{')) {
    const key = tryParse(first);
    if (!isJsonObject(key)) throw fault(first);
    return key;
  }

  const fields = new Map<string, string>();
  for (const word of words) {
    const [, name, value] = /^(\w+)=(.*)$/s.exec(word) ?? [];
    if (name === undefined || value === undefined) throw fault(`"${word}"`);
    if (fields.has(name)) throw fault(`"${name}" twice`);
    fields.set(name, value);
  }
  return Object.fromEntries(fields);
}

function tryParse(json: string): unknown {
  try {
    return parseExactJson(json);
  } catch {
    return undefined;
  }
}
