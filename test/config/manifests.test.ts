import { truncateSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { readManifests } from '../../gateway/config/readManifests.js';
import { tempFolder } from '../support/tempFolder.js';
import { manifestOf, writeManifest } from '../transport/manifests.js';
import { errorOf, refusalOf, settingsOf, warningsOf } from './read.js';

const ON = 'enabled: true, local_manifests: [m.json]';

test.each([
  ['enabled: true', /persisted_queries\.enabled: .*GraphOS.*local_manifests/],
  [`${ON}, safelist: { enabled: true }`, /safelist\.enabled: a safelist needs apq\.enabled: false/],
  [`${ON}, safelist: { require_id: true }`, /require_id: this needs safelist\.enabled/],
  ['safelist: { enabled: true }', /safelist\.enabled: this needs persisted_queries\.enabled/],
  ['log_unknown: true', /log_unknown: this needs persisted_queries\.enabled/],
])('persisted_queries: { %s } is refused', (keys, message) => {
  expect(errorOf(`persisted_queries: { ${keys} }`)).toMatch(message);
});

test('a block that is off is accepted, and its manifests are not read', () => {
  const file =
    'persisted_queries: { enabled: false, local_manifests: [missing.json], hot_reload: true }';
  expect([warningsOf(file), readManifests(settingsOf(file))]).toEqual([[], []]);
});

test('a relative path starts at the working folder, or else at router.yaml', () => {
  const folder = tempFolder();
  const file =
    'persisted_queries: { enabled: true, experimental_local_manifests: [package.json, m.json] }';
  const { persistedQueries } = settingsOf(file, { file: join(folder, 'router.yaml') });
  expect(persistedQueries!.paths).toEqual(['package.json', join(folder, 'm.json')]);
});

test.each([
  ['', ':1:1: this is not JSON: Unexpected end of JSON input'],
  ['{\n  "version": 1,\n}', ':3:1: this is not JSON: Expected double-quoted property name'],
  [
    '{\n  "version": 1,\n  "format": apollo-persisted-query-manifest\n}',
    ":3:13: this is not JSON: Unexpected token 'a'",
  ],
  ['{ "abc": "{ a }" }', ': format: expected "apollo-persisted-query-manifest"'],
  [manifestOf([]).replace(':1', ':2'), ': version: expected 1'],
  [manifestOf([]).replace('[]', '{}'), ': operations: expected a list'],
  [manifestOf([{ id: 'a', body: '' }, null]), ': operations[1].id: expected a string'],
  [
    manifestOf([{ id: 'a', body: '', clientName: 1 }]),
    ': operations[0].clientName: expected a string',
  ],
])('the manifest %j is refused with its place', (text, problem) => {
  const { write, path, config } = writeManifest([]);
  write(text);
  expect(refusalOf(() => readManifests(settingsOf(config)))).toBe(path + problem);
});

test('a huge manifest is refused unread', () => {
  const { path, config } = writeManifest([]);
  truncateSync(path, 100e6);
  expect(refusalOf(() => readManifests(settingsOf(config)))).toContain('at most 64MB');
});
