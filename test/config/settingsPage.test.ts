import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { routerJsonSchema } from '../../gateway/config/routerJsonSchema.js';
import { isJsonObject } from '../../gateway/request/json.js';
import { renderSettingsPage, SETTINGS_PAGE } from '../../scripts/settingsPage.js';

const schema = routerJsonSchema();
const page = renderSettingsPage(schema);
const rowsOf = (key: string) => page.split('\n').filter((row) => row.startsWith(`| \`${key}\` |`));

test('docs/settings.md is up to date', () => {
  expect(readFileSync(SETTINGS_PAGE, 'utf8'), 'Run: npm run docs:settings').toBe(page);
});

test('the page names every key', () => {
  const keysIn = (node: unknown): string[] => {
    if (!isJsonObject(node) || node.deprecated) return [];
    const own = Object.entries(node.properties ?? {}).filter(
      ([, child]) => child.type ?? child.anyOf,
    );
    const children = [node.items, node.additionalProperties, node.anyOf].flat();
    return [...own.flatMap(([key, child]) => [key, ...keysIn(child)]), ...children.flatMap(keysIn)];
  };
  const keys = new Set(keysIn(schema));
  expect(keys.size).toBeGreaterThan(150);
  expect([...keys].filter((key) => !new RegExp(`\\b${key}\\b`).test(page))).toEqual([]);
});

test('a key that several blocks take is described once, and the others refer to it', () => {
  expect(rowsOf('force_ttl')).toHaveLength(1);
  expect(rowsOf('subgraph.subgraphs.<name>')[0]).toContain(
    'Takes the keys of [`response_cache.subgraph.all`](#response_cachesubgraphall).',
  );
});

test('a row has the default, whether the schema or only the description gives it', () => {
  expect(rowsOf('fetch_timeout')[0]).toContain('| `150ms` |');
  expect(rowsOf('ttl')[0]).toContain('| duration | `24h` |');
  expect(rowsOf('urls')[0]).toContain('| required |');
});

test('the keys that only Apollo Router has are left out', () => {
  expect(schema.properties).toHaveProperty('plugins');
  expect(page).not.toMatch(/plugins|Larder lacks/);
});
