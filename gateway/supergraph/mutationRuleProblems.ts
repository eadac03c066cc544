import { isAbstractType, isInterfaceType, isObjectType } from 'graphql';
import { noSuch } from '../config/input/didYouMean.js';
import type { KeyPath, Problem } from '../config/input/Input.js';
import { formatsIn } from '../config/sections/onMutation.js';
import type { PurgeItem } from '../config/PurgeItem.js';
import type { CacheSettings } from '../config/Settings.js';
import { parseTemplate } from '../config/template.js';
import { templateProblem } from './leafProblem.js';
import { fieldProblem, keyProblem, typeProblem } from './nameProblems.js';
import type { Supergraph } from './Supergraph.js';

/** Checks the names in `on_mutation` rules, since a misspelt one would silently purge nothing. */
export function* mutationRuleProblems(
  cache: CacheSettings,
  supergraph: Supergraph,
): Iterable<Problem> {
  const mutations = Object.values(supergraph.schema.getMutationType()?.getFields() ?? {});
  for (const { pattern, invalidate } of cache.onMutation.rules) {
    const rulePath = ['response_cache', 'on_mutation', 'rules', pattern];
    const expression = new RegExp(`^${pattern.replace(/\*+/g, '.*')}$`);
    const fields = mutations.filter(({ name }) => expression.test(name));
    // A wildcard may match nothing, because it can be a convention for mutations not yet written.
    if (fields.length === 0 && !pattern.includes('*')) {
      const names = mutations.map(({ name }) => name);
      yield { path: rulePath, message: noSuch('mutation', pattern, names) };
    }
    for (const [index, item] of invalidate.entries()) {
      const templateProblems = formatsIn(item).flatMap(([path, format]) =>
        fields.map((field): Finding => [path, templateProblem(field, parseTemplate(format))]),
      );
      for (const [path, message] of [...checkNames(item, cache, supergraph), ...templateProblems]) {
        if (message) yield { path: [...rulePath, 'invalidate', index, ...path], message };
      }
    }
  }
}

/** A path within a purge item, and the problem found there, if any. */
type Finding = [KeyPath, string | undefined];

function* checkNames(item: PurgeItem, cache: CacheSettings, graph: Supergraph): Iterable<Finding> {
  const { subgraphs, schema } = graph;
  const subgraphProblem = (name: string | undefined): string | undefined =>
    name === undefined || subgraphs.has(name)
      ? undefined
      : noSuch('subgraph', name, subgraphs.keys());

  if (item.kind === 'all') return;
  if (item.kind === 'cache_tag') {
    for (const [at, name] of item.subgraphs?.entries() ?? []) {
      yield [['subgraphs', at], subgraphProblem(name)];
    }
    return;
  }
  yield [['subgraph'], subgraphProblem(item.subgraph)];
  if (item.kind === 'root_field')
    yield [['field'], fieldProblem(schema.getQueryType(), item.field)];
  if (item.kind === 'type' || item.kind === 'entity')
    yield [['type'], typeProblem(graph, item.type)];
  if (item.kind === 'entity' && !typeProblem(graph, item.type)) {
    yield [['key'], keyProblem(item.type, Object.keys(item.key), keysOf(item.type, cache, graph))];
  }
}

function keysOf(name: string, cache: CacheSettings, graph: Supergraph): (readonly string[])[] {
  const type = graph.schema.getType(name);
  const declared = [...graph.subgraphs.values()].flatMap(({ keys }) => keys.get(name) ?? []);
  if (declared.length > 0) return declared.map((key) => key.map((field) => field.name));
  const listed = cache.keyFields.byType.get(name);
  if (listed) return [listed];
  const fields = isObjectType(type) || isInterfaceType(type) ? type.getFields() : {};
  const first = cache.keyFields.default.find((field) => field in fields);
  if (first !== undefined) return [[first]];
  const members = isAbstractType(type) ? graph.schema.getPossibleTypes(type) : [];
  return members.flatMap((member) => keysOf(member.name, cache, graph));
}
