import { isInterfaceType, isObjectType } from 'graphql';
import { ConfigError } from '../config/ConfigError.js';
import { noSuch } from '../config/input/didYouMean.js';
import { printProblem, type Problem } from '../config/input/Input.js';
import type { CacheSettings, Settings } from '../config/Settings.js';
import { lookupProblems } from './lookupProblems.js';
import { mutationRuleProblems } from './mutationRuleProblems.js';
import { fieldProblem, typeProblem } from './nameProblems.js';
import type { Supergraph } from './Supergraph.js';
import { leafProblem } from './leafProblem.js';

/** Checks that what router.yaml names is in the supergraph. @throws ConfigError */
export function checkSettings(settings: Settings, supergraph: Supergraph): void {
  const { cache } = settings;
  const problems = [
    ...subgraphProblems(settings, supergraph),
    ...keyFieldProblems(cache, supergraph),
    ...lookupProblems(cache, supergraph),
    ...mutationRuleProblems(cache, supergraph),
  ];
  if (problems.length === 0) return;
  throw new ConfigError(problems.map((problem) => printProblem(settings, problem)));
}

function subgraphProblems({ subgraphKeyPaths }: Settings, { subgraphs }: Supergraph): Problem[] {
  return subgraphKeyPaths.flatMap((path) => {
    const name = path.at(-1) ?? '';
    return subgraphs.has(name)
      ? []
      : [{ path, message: noSuch('subgraph', name, subgraphs.keys()) }];
  });
}

function* keyFieldProblems(
  { keyFields }: CacheSettings,
  supergraph: Supergraph,
): Iterable<Problem> {
  for (const [name, fields] of keyFields.byType) {
    const path = ['response_cache', 'key_fields', name];
    const type = supergraph.schema.getType(name);
    const declared = [...supergraph.subgraphs.values()].flatMap(({ keys }) => keys.get(name) ?? []);
    if (!isObjectType(type) && !isInterfaceType(type)) {
      yield { path, message: typeProblem(supergraph, name) ?? 'expected a type with fields' };
    } else if (declared.length > 0) {
      // For a type with a `@key`, the list only lets Larder add key fields that it otherwise would
      // not.
      const keyFields = [...new Set(declared.flat().map((field) => field.name))];
      if (fields.every((field) => keyFields.includes(field))) continue;
      const message = `${name} has a @key, which is what identifies it, so only these can be listed: ${keyFields.join(', ')}`;
      yield { path, message };
    } else {
      for (const [index, field] of fields.entries()) {
        const message = fieldProblem(type, field) ?? leafProblem(type, [field]);
        if (message) yield { path: [...path, index], message };
      }
    }
  }
}
