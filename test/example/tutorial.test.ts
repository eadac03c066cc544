import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import type { Advice } from '../../gateway/console/ConsoleData.js';
import { LARDER } from '../support/spawnLarder.js';
import { tempFolder, writeFiles } from '../support/tempFolder.js';
import { codeBlocks, examplePorts, readProjectFile, ROOT, run, startProcess } from './shell.js';

const PAGE = 'docs/tutorial.md';

/** Matches a file to save, a command with the output that follows it, or a table of advice. */
const STEP =
  /^```yaml\n(?<file>[^`]*)```|^```sh\n(?<command>[^`]*)```(?:\n\n```text\n(?<output>[^`]*)```)?|(?<table>^\| Subgraph +\| Type.*\n(?:\|.*\n)+)/gm;

/** The reader's three terminals, in a folder of their own and on free ports. */
async function openTerminals() {
  const cwd = tempFolder();
  for (const name of [
    'package.json',
    'tsconfig.json',
    'supergraph.yaml',
    'node_modules',
    'subgraphs',
  ])
    symlinkSync(join(ROOT, name), join(cwd, name));
  const ports = await examplePorts();
  const env = { ...process.env, OTEL_EXPORTER_OTLP_ENDPOINT: undefined, ...ports };
  const address = `127.0.0.1:${ports.GATEWAY_PORT}`;
  const larder = [process.execPath, ...LARDER].map((word) => `'${word}'`).join(' ');
  const adapt = (command: string) =>
    command
      .replaceAll('localhost:4000', address)
      .replaceAll('localhost:4002', `127.0.0.1:${ports.POSTS_PORT}`)
      .replaceAll('node dist/cli/main.js', larder);
  const start = (command: string) => startProcess(['sh', '-ec', adapt(command)], { cwd, env });

  let subgraphs: ReturnType<typeof start> | undefined;
  let gateway: ReturnType<typeof start> | undefined;
  let functions = '';
  const reloads = () => gateway?.output().match(/reloaded/gi)?.length ?? 0;

  return {
    async save(file: string): Promise<void> {
      const before = reloads();
      const listen = `supergraph: { listen: '${address}' }\nhealth_check: { listen: '${address}' }\n`;
      writeFiles(cwd, { 'tutorial.yaml': file + listen });
      if (gateway) await vi.waitFor(() => expect(reloads()).toBeGreaterThan(before), 30_000);
    },

    /** Resolves to what the command prints, or to nothing for one that starts a server. */
    async paste(command: string): Promise<string> {
      if (command.startsWith('npm run subgraphs')) {
        subgraphs = start(command);
      } else if (command.includes('--hot-reload')) {
        gateway = start(command);
        await Promise.all([subgraphs.waitFor(/are up/), gateway.waitFor(/Serving/)]);
      } else if (/^\w+\(\) \{/.test(command)) {
        functions += command;
      } else {
        return (await run('sh', ['-ec', adapt(functions + command)], { cwd, env })).stdout;
      }
      return '';
    },

    advice: async () =>
      (await (await fetch(`http://${address}/console/api/advice`)).json()) as Advice,
  };
}

function adviceRows({ opportunities, shadows }: Advice, heading: string): string[] {
  const rows = heading.includes('Mismatches')
    ? shadows.map(({ subgraph, type, matches, mismatches, fields }) => [
        ...[subgraph, type, matches, mismatches],
        fields.map(({ field }) => field).join(', '),
      ])
    : opportunities.map((row) => [
        row.subgraph,
        row.coordinate,
        row.fetched,
        row.potentialHits,
        row.cause,
      ]);
  return rows.map((cells) => `| ${cells.join(' | ')} |`);
}

test('each step of the tutorial gives the output and the advice that it shows', async () => {
  const steps = [...readProjectFile(PAGE).matchAll(STEP)].map(({ groups }) => groups);
  // A block that the pattern missed would otherwise go untested.
  const all = (part: string) => steps.flatMap((step) => step[part] ?? []);
  expect(all('file')).toEqual(codeBlocks(PAGE, 'yaml'));
  expect(all('command')).toEqual(codeBlocks(PAGE, 'sh'));
  expect(all('output')).toEqual(codeBlocks(PAGE, 'text'));
  expect(all('table')).toHaveLength(3);

  const terminals = await openTerminals();
  for (const { file, command, output = '', table } of steps) {
    if (file) await terminals.save(file);
    else if (command) expect(await terminals.paste(command), command).toBe(output);
    else {
      const [heading, , ...rows] = table.trim().replaceAll('`', '').replace(/ +/g, ' ').split('\n');
      expect(adviceRows(await terminals.advice(), heading).sort()).toEqual(rows.sort());
    }
  }
});

test("the tutorial quotes the example's schema", () => {
  const schema = readProjectFile('subgraphs/posts/schema.graphql');
  const quoted = codeBlocks(PAGE, 'graphql')
    .join('')
    .match(/@\w+\(.*?\)|\w+: \S+!/g);
  expect(quoted.filter((part) => !schema.includes(part))).toEqual([]);
});
