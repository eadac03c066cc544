import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { startNewsroom } from '../streams/newsroom.js';
import { spawnLarder } from '../support/spawnLarder.js';
import { stopAfterTest } from '../support/stopAfterTest.js';
import { tempFolder } from '../support/tempFolder.js';
import { CACHE, repeat } from './startCoprocessor.js';

test("the manual's coprocessor works as a process of its own, on a Unix socket", async () => {
  const manual = readFileSync('docs/coprocessor.md', 'utf8');
  const sample = (language: string) =>
    new RegExp(`^\`\`\`${language}\n(.*?)^\`\`\``, 'ms').exec(manual)![1]!;
  const folder = tempFolder({ 'coprocessor.mjs': sample('js').replace('8081', "'copro.sock'") });
  const child = spawn(process.execPath, ['coprocessor.mjs'], { cwd: folder });
  stopAfterTest(() => void child.kill());
  await once(child.stdout, 'data');

  const room = await startNewsroom();
  const coprocessor = {
    ...parse(sample('yaml')).coprocessor,
    url: `unix://${join(folder, 'copro.sock')}`,
    timeout: '20s',
  };
  const larder = await spawnLarder({
    subgraphs: room.subgraphs,
    config: { coprocessor, response_cache: CACHE },
  });
  const ask = (key: string) =>
    larder.query('{ story(id: 1) { code } }', { headers: { 'x-api-key': key } });
  expect((await repeat(() => ask('demo-key'))).data).toEqual({ story: { code: 'code-1' } });
  expect(room.stories.calls).toHaveLength(1);
  expect(await ask('wrong')).toMatchObject({
    status: 401,
    errors: [{ message: 'Unknown API key.' }],
  });

  child.kill();
  await once(child, 'exit');
  expect((await ask('demo-key')).status).toBe(500);
  await larder.logged(/The coprocessor could not be reached/);
});
