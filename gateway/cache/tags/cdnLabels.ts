import { declaredTagIn, isStemTag, typeOfTypeTag } from './tagNames.js';

/** Gives nothing if declared tags were left out for their number: a CDN could not purge by them. */
export function cdnLabels(tags: ReadonlyMap<string, ReadonlySet<string>>): string[] | undefined {
  const subgraphs: string[] = [];
  const types: string[] = [];
  const declared = new Set<string>();
  for (const [subgraph, names] of tags) {
    subgraphs.push(`subgraph-${subgraph}`);
    for (const name of names) {
      if (isStemTag(name)) return undefined;
      const [type, tag] = [typeOfTypeTag(name), declaredTagIn(name)];
      if (type !== undefined) types.push(`type-${subgraph}-${type}`);
      if (tag) declared.add(tag);
    }
  }
  return [...new Set([...subgraphs.sort(), ...types.sort(), ...[...declared].sort()])];
}
