import { operationFromDocument, type Subgraph, Supergraph } from '@apollo/federation-internals';
import { isPlanNode, type QueryPlan, QueryPlanner } from '@apollo/query-planner';
import {
  type FieldNode,
  Kind,
  type OperationDefinitionNode,
  OperationTypeNode,
  parse,
  type SelectionSetNode,
  visit,
} from 'graphql';
import { isDefer } from '../../operation/ownDirectives.js';
import { DefaultLiterals } from '../../supergraph/DefaultLiterals.js';
import { withoutNewerListSizes } from '../../supergraph/withoutNewerListSizes.js';
import { FieldOwners } from './FieldOwners.js';
import { keepFields } from './keepFields.js';
import { labelsOf } from './labelledText.js';
import { orderByContext } from './orderByContext.js';
import type { Plan, Step } from './Plan.js';
import { PlanLayout } from './PlanLayout.js';
import { Requirements } from './Requirements.js';
import { type SplitContext, splitContextual, splitDeferred } from './splitByOwner.js';
import { SyntheticFields } from './SyntheticFields.js';

/** Apollo's planner for one supergraph, and the repairs that its plans need. */
export class Planner {
  readonly #synthetics: SyntheticFields;
  readonly #requirements: Requirements;
  readonly #splitting: SplitContext;
  readonly #supergraph: Supergraph;
  readonly #planner: QueryPlanner;

  /** Skips validation, because the supergraph was validated when it was loaded. */
  constructor(sdl: string) {
    const document = withoutNewerListSizes(parse(sdl));
    this.#synthetics = new SyntheticFields(new DefaultLiterals([document]).readable(document));
    const options = { supportedFeatures: null, validateSupergraph: false };
    this.#supergraph = Supergraph.build(this.#synthetics.supergraph, options);
    const subgraphs = this.#supergraph.subgraphs().values();
    subgraphs.forEach(putResolvableKeysFirst);
    this.#requirements = new Requirements(subgraphs);
    this.#splitting = { subgraphs, requirements: this.#requirements };
    this.#planner = new QueryPlanner(this.#supergraph, { reuseQueryFragments: false });
  }

  /** `text` is a canonical operation: it has no named fragments. */
  plan(text: string): Plan {
    const [operation] = parse(text, { noLocation: true }).definitions;
    if (operation?.kind !== Kind.OPERATION_DEFINITION) throw new Error('There is no operation.');
    const layout = new PlanLayout(this.#synthetics, this.#requirements);
    const labels = new Map(labelsOf(text).map((label) => [label, true]));
    const add = (selectionSet: SelectionSetNode): Step | undefined => {
      const definition = { ...operation, selectionSet };
      const node = text.includes('@defer')
        ? this.#planDeferred(definition, labels)
        : this.#planNode(definition, labels);
      return node && orderByContext(layout.add(node), layout.root);
    };
    const rootFields = rootFieldsOf(operation.selectionSet);
    const isMutation = operation.operation === OperationTypeNode.MUTATION;
    const step = isMutation ? undefined : add(operation.selectionSet);

    // The planner would send neighbouring mutations in one fetch, and so run the second before the
    // rest of the first had been read from other subgraphs.
    const mutationSteps = new Map<string, Step>();
    for (const name of isMutation ? rootFields.keys() : []) {
      const own = add(keepFields(operation.selectionSet, (field) => responseName(field) === name));
      if (own) mutationSteps.set(name, own);
    }

    // The planner may silently drop a selection that no subgraph can resolve.
    for (const [name, field] of rootFields) {
      if (field.name.value === '__typename') continue;
      if (layout.root.leaves.has(name) || layout.root.children.has(name)) continue;
      throw new Error(`no subgraph can answer what is selected in "${field.name.value}"`);
    }
    return layout.finish({ step, mutationSteps });
  }

  #planDeferred(
    definition: OperationDefinitionNode,
    labels: Map<string, boolean>,
  ): QueryPlan['node'] {
    const node = this.#planNode(
      visit(definition, { Directive: (each) => (isDefer(each) ? null : undefined) }),
      labels,
    );
    const owners = new FieldOwners(definition.selectionSet);
    if (!isPlanNode(node) || !owners.defers) return node;
    return splitDeferred(node, owners, this.#splitting);
  }

  #planNode(
    definition: OperationDefinitionNode,
    overrideConditions: Map<string, boolean>,
  ): QueryPlan['node'] {
    const document = { kind: Kind.DOCUMENT, definitions: [definition] } as const;
    const operation = operationFromDocument(this.#supergraph.apiSchema(), document);
    const { node } = this.#planner.buildQueryPlan(operation, { overrideConditions });
    if (node?.kind !== 'Subscription') return node && splitContextual(node, this.#splitting);
    return { ...node, rest: node.rest && splitContextual(node.rest, this.#splitting) };
  }
}

/**
 * To return to a subgraph after a `@requires`, the planner uses the type's first key even if it is
 * not resolvable. Unresolvable keys are therefore moved to the end.
 */
function putResolvableKeysFirst(subgraph: Subgraph): void {
  const key = subgraph.metadata().keyDirective();
  for (const type of [...subgraph.schema.objectTypes(), ...subgraph.schema.interfaceTypes()]) {
    for (const application of type.appliedDirectivesOf(key)) {
      const given = application.arguments();
      if (given.resolvable !== false) continue;
      application.remove();
      type.applyDirective(key, given);
    }
  }
}

function responseName({ alias, name }: FieldNode): string {
  return (alias ?? name).value;
}

function rootFieldsOf(
  { selections }: SelectionSetNode,
  fields = new Map<string, FieldNode>(),
): Map<string, FieldNode> {
  for (const node of selections) {
    if (node.kind === Kind.FIELD) fields.set(responseName(node), node);
    if (node.kind === Kind.INLINE_FRAGMENT) rootFieldsOf(node.selectionSet, fields);
  }
  return fields;
}
