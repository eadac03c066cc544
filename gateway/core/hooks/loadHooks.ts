import { pathToFileURL } from 'node:url';
import { ConfigError } from '../../config/ConfigError.js';
import { noSuch } from '../../config/input/didYouMean.js';
import { printProblem } from '../../config/input/Input.js';
import type { Settings } from '../../config/Settings.js';
import type { Hooks } from './Hooks.js';

export interface LoadedHooks {
  /** Where they came from, for the log. */
  readonly source: string;
  readonly hooks: Hooks;
}

const HOOK_NAMES = Object.keys({
  onRequest: true,
  onOperation: true,
  onSubgraphRequest: true,
  onFetch: true,
  onSubgraphResponse: true,
  onResponse: true,
} satisfies Record<keyof Hooks, true>);

/** Checks the hooks given in code, and loads those that the settings name. @throws ConfigError */
export async function loadHooks(
  inCode: readonly unknown[],
  settings: Settings,
): Promise<LoadedHooks[]> {
  const loaded = inCode.map((hooks, index): LoadedHooks => {
    const source = `hooks[${index}]`;
    const problem = problemOf(hooks);
    if (problem) throw new ConfigError(`createGateway: ${source}: ${problem}`);
    return { source, hooks: hooks as Hooks };
  });
  for (const [index, { module: source, path, digest, options }] of settings.hooks.entries()) {
    const refuse = (problem: string): ConfigError =>
      new ConfigError(
        printProblem(settings, {
          path: ['hooks', index, 'module'],
          message: `${source}: ${problem}`,
        }),
      );
    let hooks: unknown;
    try {
      // Node keeps a module for ever, so a reload finds an edited one only under a new URL.
      const { default: exported } = (await import(`${pathToFileURL(path).href}?${digest}`)) as {
        default?: unknown;
      };
      hooks =
        typeof exported === 'function'
          ? await (exported as (options: unknown) => unknown)(structuredClone(options))
          : exported;
    } catch (error) {
      throw refuse(`loading it failed: ${String(error)}`);
    }
    const problem =
      hooks === undefined
        ? 'expected a default export: an object of hooks, or a function that returns one'
        : problemOf(hooks);
    if (problem) throw refuse(problem);
    loaded.push({ source, hooks: hooks as Hooks });
  }
  return loaded;
}

function problemOf(hooks: unknown): string | undefined {
  if (
    typeof hooks !== 'object' ||
    hooks === null ||
    Array.isArray(hooks) ||
    hooks instanceof Promise
  ) {
    return `expected an object with some of ${HOOK_NAMES.join(', ')}`;
  }
  const prototype = Object.getPrototypeOf(hooks) as object | null;
  const isPlain = prototype === null || prototype === Object.prototype;
  // An instance of a class has state and helpers too, so only what looks like a hook is checked.
  const names = isPlain
    ? Object.keys(hooks)
    : [hooks, prototype]
        .flatMap((each) => Object.getOwnPropertyNames(each))
        .filter((name) => /^on[A-Z]/.test(name));
  for (const name of names) {
    if (!HOOK_NAMES.includes(name)) return `${name}: ${noSuch('hook', name, HOOK_NAMES)}`;
    const hook = (hooks as Record<string, unknown>)[name];
    if (hook !== undefined && typeof hook !== 'function') return `${name}: expected a function`;
  }
  return undefined;
}
