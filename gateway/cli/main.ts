#!/usr/bin/env node
import { setTimeout as sleep } from 'node:timers/promises';
import { ConfigError } from '../config/ConfigError.js';
import { didYouMean } from '../config/input/didYouMean.js';

/** A command takes the arguments after its name, and resolves to the exit code. */
type Command = (args: string[]) => number | Promise<number>;

const SERVER_FLUSH_MS = 1000;

/** Each command is imported only when it is run. */
const commands = new Map<string, () => Promise<Command>>([
  ['compose', async () => (await import('./composeCommand.js')).composeCommand],
  ['config', async () => (await import('./configCommand.js')).configCommand],
  ['purge', async () => (await import('./purgeCommand.js')).purgeCommand],
  ['actions', async () => (await import('./actionsCommand.js')).actionsCommand],
]);

async function run(args: string[]): Promise<number> {
  const [name, ...rest] = args;
  if (name === undefined || name.startsWith('-') || name === 'help') {
    const { serveCommand } = await import('./serveCommand.js');
    return serveCommand(name === 'help' ? ['--help'] : args);
  }
  const command = await commands.get(name)?.();
  if (command) return command(rest);
  const hint = didYouMean(name, commands.keys()) || ' See "larder --help".';
  throw new ConfigError(`larder: no such command "${name}".${hint}`);
}

function describe(error: unknown): unknown {
  if (error instanceof ConfigError) return error.message;
  const { code, message } = error as NodeJS.ErrnoException;
  // Any other error is a bug in Larder, and whoever reports it will need the stack.
  return code?.startsWith('ERR_PARSE_ARGS') ? `larder: ${message}` : error;
}

function flushed(stream: NodeJS.WriteStream): Promise<unknown> {
  return new Promise((resolve) => stream.write('', resolve));
}

// Write errors are ignored, because the reader of a pipe may exit first, as `head` does.
for (const stream of [process.stdout, process.stderr]) stream.on('error', () => undefined);

const exitCode = await run(process.argv.slice(2)).catch((error: unknown) => {
  console.error(describe(error));
  return 1;
});
const flushing = Promise.all([flushed(process.stdout), flushed(process.stderr)]);
// A command's output is its result, so it waits for a pager. A server must exit though nobody reads.
await (commands.has(process.argv[2] ?? '')
  ? flushing
  : Promise.race([flushing, sleep(SERVER_FLUSH_MS)]));
// The exit is explicit, because a telemetry exporter may still hold a socket to a dead collector.
process.exit(exitCode);
