import { print } from 'graphql';
import type { CacheSettings } from '../config/Settings.js';
import type { Supergraph } from '../supergraph/Supergraph.js';
import type { MetricSnapshot } from '../telemetry/metrics/MetricSnapshot.js';
import { ASSUMED_LIFETIME_SECONDS } from '../telemetry/metrics/RepeatDetector.js';
import type { Advice, Opportunity, ShadowResult } from './ConsoleData.js';
import { explain, type Unstored } from './remedies.js';
import { rowsOf, type Row } from './rowsOf.js';
import { byType, sumBy } from './sumBy.js';

const MAX_ROWS = 50;

/** Builds the Advice page from what was counted since the current configuration was loaded. */
export function adviceFrom(
  snapshots: readonly MetricSnapshot[],
  settings: CacheSettings,
  supergraph: Supergraph,
): Advice {
  return {
    lifetimeSeconds: ASSUMED_LIFETIME_SECONDS,
    opportunities: opportunities(snapshots, settings, supergraph),
    shadows: shadows(snapshots),
  };
}

function opportunities(
  snapshots: readonly MetricSnapshot[],
  settings: CacheSettings,
  supergraph: Supergraph,
): Opportunity[] {
  const rowFrom = ({ label }: Row): Omit<Unstored, 'declaration'> => ({
    subgraph: label('subgraph'),
    type: label('type'),
    rootField: label('root_field'),
    reason: label('reason') as Unstored['reason'],
  });
  const rows = [
    ...rowsOf(snapshots, 'unstored')
      .filter(({ label }) => label('reason') !== 'error')
      .map((row) => ({ ...rowFrom(row), fetched: row.value, potentialHits: 0 })),
    ...rowsOf(snapshots, 'potentialHits').map((row) => ({
      ...rowFrom(row),
      fetched: 0,
      potentialHits: row.value,
    })),
  ];
  return sumBy(rows, (row) => `${row.reason} ${row.rootField} ${byType(row)}`)
    .filter(({ fetched }) => fetched > 0)
    .sort((a, b) => b.potentialHits - a.potentialHits || b.fetched - a.fetched)
    .slice(0, MAX_ROWS)
    .map(({ fetched, potentialHits, ...row }) => ({
      subgraph: row.subgraph,
      coordinate: row.rootField ? `${row.type}.${row.rootField}` : row.type,
      fetched,
      potentialHits,
      ...explain({ ...row, declaration: declarationOf(row.rootField, supergraph) }, settings),
    }));
}

function declarationOf(rootField: string, { schema }: Supergraph): string | undefined {
  const field = schema.getQueryType()?.getFields()[rootField];
  if (!field) return undefined;
  const args = field.args.map(({ name, type, astNode }) => {
    const initial = astNode?.defaultValue ? ` = ${print(astNode.defaultValue)}` : '';
    return `${name}: ${String(type)}${initial}`;
  });
  return `${field.name}${args.length > 0 ? `(${args.join(', ')})` : ''}: ${String(field.type)}`;
}

function shadows(snapshots: readonly MetricSnapshot[]): ShadowResult[] {
  const fields = rowsOf(snapshots, 'mismatches').filter(({ value }) => value > 0);
  const rows = rowsOf(snapshots, 'comparisons').map(({ label, value }) => ({
    subgraph: label('subgraph'),
    type: label('type'),
    matches: label('result') === 'match' ? value : 0,
    mismatches: label('result') === 'mismatch' ? value : 0,
  }));
  return sumBy(rows, byType)
    .filter(({ matches, mismatches }) => matches + mismatches > 0)
    .sort((a, b) => b.mismatches - a.mismatches || b.matches - a.matches)
    .slice(0, MAX_ROWS)
    .map((row) => ({
      ...row,
      fields: fields
        .filter(({ label }) => label('subgraph') === row.subgraph && label('type') === row.type)
        .map(({ label, value }) => ({ field: label('field'), count: value }))
        .sort((a, b) => b.count - a.count),
    }));
}
