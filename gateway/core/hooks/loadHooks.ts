import { once } from 'node:events';
import { ConfigError } from '../../config/ConfigError.js';
import { noSuch } from '../../config/input/didYouMean.js';
import { printProblem } from '../../config/input/Input.js';
import type { Settings } from '../../config/Settings.js';
import type { HookModules } from './HookModules.js';
import type { Hooks } from './Hooks.js';

export interface LoadedHooks {
  /** Where they came from, for the log. */
  readonly source: string;
  readonly hooks: Hooks;
}

type Factory = (options: unknown) => unknown;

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
  modules: HookModules,
  stop: AbortSignal,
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
    const load = async (): Promise<[hooks: unknown, exportNames: string[]]> => {
      const { default: exported, ...named } = await modules.import(path, digest);
      const make = typeof exported === 'function' ? (exported as Factory) : () => exported;
      return [await make(structuredClone(options)), Object.keys(named)];
    };
    const [hooks, exportNames] = await unlessStopped(load(), stop).catch((error: unknown) => {
      stop.throwIfAborted();
      throw refuse(`loading it failed: ${String(error)}`);
    });
    const stray = exportNames.find((name) => HOOK_NAMES.includes(name) && !(name in Object(hooks)));
    if (stray) throw refuse(`expected a default export that holds ${stray}, not a named export`);
    const problem =
      hooks === undefined
        ? 'expected a default export: an object of hooks, or a function that returns one'
        : problemOf(hooks);
    if (problem) throw refuse(problem);
    loaded.push({ source, hooks: hooks as Hooks });
  }
  return loaded;
}

/** A module that hangs while it loads must not keep the gateway from closing. */
async function unlessStopped<Value>(work: Promise<Value>, stop: AbortSignal): Promise<Value> {
  stop.throwIfAborted();
  const done = new AbortController();
  const stopped = once(stop, 'abort', done).then(() => Promise.reject(stop.reason as Error));
  return Promise.race([work, stopped]).finally(() => done.abort());
}

/** An instance of a class has state and helpers too, so only the names that look like hooks count. */
function hookNamesOf(instance: object | null): string[] {
  if (instance === null || instance === Object.prototype) return [];
  const looksLikeHook = (name: string): boolean =>
    /^on[A-Z]/.test(name) || HOOK_NAMES.some((hook) => hook.toLowerCase() === name.toLowerCase());
  const own = Object.getOwnPropertyNames(instance).filter(looksLikeHook);
  return [...own, ...hookNamesOf(Object.getPrototypeOf(instance) as object | null)];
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
  const names = isPlain ? Object.keys(hooks) : hookNamesOf(hooks);
  for (const name of names) {
    if (!HOOK_NAMES.includes(name)) return `${name}: ${noSuch('hook', name, HOOK_NAMES)}`;
    const hook = (hooks as Record<string, unknown>)[name];
    if (hook !== undefined && typeof hook !== 'function') return `${name}: expected a function`;
  }
  return undefined;
}
