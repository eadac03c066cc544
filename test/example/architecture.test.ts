import { existsSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';

const inProject = (path: string) => new URL(`../../${path}`, import.meta.url);

test('every file that the architecture page names exists', () => {
  const page = readFileSync(inProject('docs/architecture.md'), 'utf8');
  const paths = [...page.matchAll(/`([\w/]+\/[\w.]+\.[jt]s)`/g)].map(([, path]) => path);
  expect(paths).toContain('core/handleRequest.ts');
  const isMissing = (path) =>
    ![path, `gateway/${path}`].some((each) => existsSync(inProject(each)));
  expect(paths.filter(isMissing)).toEqual([]);
});
