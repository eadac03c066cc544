import { parseExactJson } from '../../request/exactJson.js';
import { isJsonList, isJsonObject, type JsonObject } from '../../request/json.js';
import { shortTag } from '../../store/shortTag.js';
import type { PurgeTarget, TagSet } from '../../store/Store.js';
import { declaredTag, declaredTagIn, printTag, typeOfEntityTag } from '../tags/tagNames.js';

/**
 * Describes the purges that made a live query run again. A key or a tag is given only if the
 * debugger's own output has it, because a tag may hold what the caller is not allowed to select.
 * @param tags Those of the result, which have the full names of tags that the purge log shortens.
 */
export function describePurgeTargets(
  targets: readonly PurgeTarget[],
  tags: readonly TagSet[],
  debugging: JsonObject,
): JsonObject[] {
  const shown = shownTags(debugging);
  const names = tags.flatMap((set) => set.names);
  const described = targets.map(({ subgraph, tag, soft }) => {
    const name = names.find((each) => shortTag(each) === shortTag(tag)) ?? tag;
    const what = name === undefined ? { all: true } : describeTag(name, shown.has(printTag(name)));
    return { subgraph, ...what, ...(soft && { soft }) };
  });
  return [...new Map(described.map((each) => [JSON.stringify(each), each])).values()];
}

function describeTag(name: string, isShown: boolean): JsonObject {
  const [tag, type] = [declaredTagIn(name), typeOfEntityTag(name)];
  if (tag !== undefined) return isShown ? { tag } : {};
  if (type !== undefined)
    return isShown ? { type, key: parseExactJson(name.slice(name.indexOf('{'))) } : { type };
  const [, kind, subject] = /^(type|untracked|keyed|list|root):(\w+)/.exec(printTag(name)) ?? [];
  return kind === 'root' ? { type: 'Query', field: subject } : { type: subject };
}

function shownTags({ data }: JsonObject): Set<unknown> {
  const listed = (value: unknown): readonly unknown[] => (isJsonList(value) ? value : []);
  return new Set(
    listed(data)
      .filter(isJsonObject)
      .flatMap(({ invalidationKeys, larder }) => [
        ...listed(invalidationKeys).map((tag) => declaredTag(String(tag))),
        ...listed(isJsonObject(larder) ? larder.automaticTags : undefined),
      ]),
  );
}
