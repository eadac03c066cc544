import {
  type DirectiveNode,
  getNamedType,
  type GraphQLObjectType,
  type GraphQLSchema,
  isAbstractType,
} from 'graphql';
import { isOwnDirective } from '../../operation/ownDirectives.js';
import type { JsonObject } from '../../request/json.js';
import { withLabels } from '../planning/labelledText.js';
import { checkIntrospection } from '../projection/introspection.js';
import type { SupergraphInfo } from '../SupergraphInfo.js';
import { type ClientSelection, dependsOnType, isFetched } from './ClientSelection.js';
import { type Condition, isCondition } from './conditions.js';
import { INITIAL } from './deferUsages.js';
import { expandOperation } from './expandOperation.js';
import type { Invocation } from './FieldCollector.js';
import { type Group, nameFields } from './nameFields.js';
import { selectionsFor } from './selectionsFor.js';
import { Variables } from './Variables.js';

/** An operation stripped of everything that does not affect its plan. */
export interface CanonicalOperation {
  /** The text that the planner is given. It is empty when there is nothing to fetch. */
  readonly text: string;
  readonly overrideLabels: readonly string[];
  /**
   * Operations that agree in this and in `text` can share a response writer. It is absent for
   * introspection and for `@defer`.
   */
  readonly responseForm: string | undefined;
  readonly root: GraphQLObjectType;
  readonly selections: readonly ClientSelection[];
  readonly selectionCount: number;
  /** True if some `@defer` is in effect. */
  readonly defers: boolean;
  readonly variables: CanonicalVariables;
}

export interface CanonicalVariables {
  readonly literals: JsonObject;
  readonly clientNames: ReadonlyMap<string, string>;
}

/** @throws RequestError */
export function canonicalise(
  invocation: Invocation,
  overrideLabels: readonly string[],
  {
    schema,
    inputNames,
    allowsDeepIntrospection,
    sharedNames,
  }: Pick<SupergraphInfo, 'schema' | 'sharedNames' | 'inputNames' | 'allowsDeepIntrospection'>,
): CanonicalOperation {
  const { definition, kind } = invocation.operation;
  const root = schema.getRootType(definition.operation);
  if (!root) throw new Error(`The schema has no ${definition.operation} type.`);
  // The planner heeds an override label only where its field is selected on the object type.
  const namesByType = overrideLabels.length > 0 ? sharedNames : undefined;
  const { selections, count, defers } = expandOperation(schema, root, invocation, namesByType);
  const introspects = checkIntrospection(selections, allowsDeepIntrospection);

  const variables = new Variables(schema, definition.variableDefinitions);
  const printer = new Printer(schema, variables, nameFields(selections, inputNames));
  const body = printer.printSelections(selections);
  const directives = printer.printDirectives(definition.directives);
  const text = `${kind}${variables.printDefinitions()}${directives}{${body}}`;
  return {
    text: body ? withLabels(text, overrideLabels) : '',
    overrideLabels,
    responseForm: introspects || defers ? undefined : root.name + describeResponse(selections),
    root,
    selections,
    selectionCount: count,
    defers,
    variables: { literals: variables.literals, clientNames: variables.clientNames },
  };
}

/**
 * Narrows an operation with the fields of every outcome to one of them. The text stays, because
 * the plan is shared. Returns nothing if the outcome needs a plan of its own.
 */
export function narrowToOutcome(
  whole: CanonicalOperation,
  outcome: Condition,
): CanonicalOperation | undefined {
  const selections = selectionsFor(whole.selections, outcome);
  if (!selections) return undefined;
  const responseForm = whole.responseForm && whole.root.name + describeResponse(selections);
  return { ...whole, selections, responseForm };
}

class Printer {
  /**
   * Each group's printed name and arguments, because fields that merge must use the same variables.
   */
  readonly #heads = new Map<Group | undefined, string>();

  constructor(
    private readonly schema: GraphQLSchema,
    private readonly variables: Variables,
    private readonly groups: ReadonlyMap<ClientSelection, Group>,
  ) {}

  printSelections(selections: readonly ClientSelection[]): string {
    return selections
      .filter(isFetched)
      .map((selection) =>
        selection.within.reduceRight(
          (body, { type, directives }) =>
            `...${type ? `on ${type.name}` : ''}${this.printDirectives(directives)}{${body}}`,
          this.#printField(selection),
        ),
      )
      .join(' ');
  }

  printDirectives(nodes: readonly DirectiveNode[] = []): string {
    return nodes
      .filter((node) => !isCondition(node))
      .map(({ name, arguments: given }) => {
        const directive = this.schema.getDirective(name.value);
        if (!directive || isOwnDirective(directive)) return '';
        return `@${name.value}${this.variables.printArguments(directive.args, given)}`;
      })
      .join('');
  }

  #printField(field: ClientSelection): string {
    const { name, definition, selections, deferral } = field;
    const [node] = field.nodes;
    const group = this.groups.get(field);
    const head =
      this.#heads.get(group) ??
      (name === definition.name ? name : `${name}:${definition.name}`) +
        this.variables.printArguments(definition.args, node.arguments);
    this.#heads.set(group, head);
    // `FieldOwners` reads this mark in the planner's thread. Apollo's planner never sees it.
    const mark = deferral.key === INITIAL ? '' : `@defer(label:"${deferral.key}")`;
    const printed = head + this.printDirectives(node.directives) + mark;
    if (!node.selectionSet) return printed;
    const body = this.printSelections(selections);
    const isAbstract = isAbstractType(getNamedType(definition.type));
    const needsTypename = body === '' || (isAbstract && selections.some(dependsOnType));
    return `${printed}{${needsTypename ? '__typename ' : ''}${body}}`;
  }
}

function describeResponse(selections: readonly ClientSelection[]): string {
  let text = '';
  for (const { within, key, name, isDenied, selections: below } of selections) {
    for (const { type } of within) text += `${type?.name ?? ''}.`;
    text += `${key}:${name}${isDenied ? '!' : ''}{${describeResponse(below)}}`;
  }
  return text;
}
