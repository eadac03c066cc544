// Runs the README's curl commands against an example that has just started, and compares what they
// print with the output that the README shows. It needs INVALIDATION_SHARED_KEY and TOKEN, as a reader does.
import assert from 'node:assert/strict';
import { execFile, spawn } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { isDeepStrictEqual, promisify } from 'node:util';

interface Step {
  readonly command: string;
  readonly output: string;
}

const TIMEOUT_MS = 30_000;

/** Each curl command, with the block that comes next. */
function readSteps(): Step[] {
  const readme = readFileSync(new URL('../README.md', import.meta.url), 'utf8');
  const blocks = [...readme.matchAll(/^```\w+\n(.*?)^```/gms)].map(([, code = '']) => code.trim());
  const address = `localhost:${process.env.GATEWAY_PORT ?? 4000}`;
  return blocks.flatMap((block, index) =>
    block.startsWith('curl ')
      ? [{ command: block.replaceAll('localhost:4000', address), output: blocks[index + 1] ?? '' }]
      : [],
  );
}

async function paste(command: string): Promise<string> {
  const { stdout } = await promisify(execFile)('sh', ['-ec', command], { timeout: TIMEOUT_MS });
  return stdout.trim();
}

/** True if `shown` is `actual` with some keys and list items left out. */
function isExcerpt(shown: unknown, actual: unknown): boolean {
  if (Array.isArray(shown)) {
    return (
      Array.isArray(actual) && shown.every((item) => actual.some((each) => isExcerpt(item, each)))
    );
  }
  if (!isObject(shown) || !isObject(actual)) return isDeepStrictEqual(shown, actual);
  return Object.entries(shown).every(([key, value]) => isExcerpt(value, actual[key]));
}

function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null;
}

/** The README shows part of the second response, which differs from the first in being a hit. */
async function checkDebugger({ command, output }: Step): Promise<void> {
  const shown: unknown = JSON.parse(output);
  const first = await paste(command);
  assert(!isExcerpt(shown, JSON.parse(first)), `The first response was already a hit: ${first}`);
  const second = await paste(command);
  assert(isExcerpt(shown, JSON.parse(second)), `The README does not show this response: ${second}`);
}

/** After the first event, the mutation is sent again with the title that the second event shows. */
async function checkLiveQuery({ command, output }: Step, mutation: Step): Promise<void> {
  const shown = output.split('\n').filter((line) => line !== '');
  const title = [...output.matchAll(/"title":"(.*?)"/g)].at(-1)?.[1] ?? '';
  const curl = spawn('sh', ['-ec', `exec ${command}`], { timeout: TIMEOUT_MS });
  const lines: string[] = [];
  try {
    for await (const line of createInterface({ input: curl.stdout })) {
      // A line that starts with a colon is a heartbeat.
      if (line === '' || line.startsWith(':')) continue;
      if (lines.push(line) === shown.length) break;
      if (line.startsWith('data:')) {
        await paste(mutation.command.replace(/(?<=title: \\").*?(?=\\")/, title));
      }
    }
  } finally {
    curl.kill();
  }
  assert.deepEqual(lines, shown);
}

const steps = readSteps();
const mutation = steps.find(({ command }) => command.includes('"mutation '));
assert(mutation, 'The README has no curl command that sends a mutation.');

for (const step of steps) {
  console.log(step.command);
  if (step.command.includes('apollo-cache-debugging')) await checkDebugger(step);
  else if (step.command.includes('@live')) await checkLiveQuery(step, mutation);
  else assert.equal(await paste(step.command), step.output);
}
console.log(`All ${steps.length} commands printed what the README shows.`);
