import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { isJsonList, isJsonObject } from '../../request/json.js';
import { ConfigError } from '../ConfigError.js';
import { printProblem, type Input, type KeyPath } from './Input.js';
import { readTextFile } from './readTextFile.js';

export type Environment = Readonly<Record<string, string | undefined>>;

export interface Variables {
  readonly env: Environment;
  /** Where `${file.PATH}` is looked for first; the working folder is second. */
  readonly folder: string;
  /** Receives the path of each file that is read, or missed. */
  readonly files: Set<string>;
  /** Receives a line for each variable that does not do what it seems to. */
  readonly warn?: ((warning: string) => void) | undefined;
}

/** Expands every string value. The results stay strings: each key's schema gives them their type. */
export function expandVariables(input: Input, variables: Variables): Input {
  const problems: string[] = [];
  const expand = (value: unknown, path: KeyPath): unknown => {
    if (isJsonList(value)) return value.map((item, index) => expand(item, [...path, index]));
    if (isJsonObject(value)) {
      const entries = Object.entries(value);
      return Object.fromEntries(entries.map(([key, item]) => [key, expand(item, [...path, key])]));
    }
    const warn = (message: string): void =>
      variables.warn?.(printProblem(input, { path, message }));
    try {
      return typeof value === 'string' ? expandText(value, { ...variables, warn }) : value;
    } catch (error) {
      if (!(error instanceof ConfigError)) throw error;
      problems.push(printProblem(input, { path, message: error.message }));
      return value;
    }
  };
  const value = expand(input.value, []);
  if (problems.length > 0) throw new ConfigError(problems);
  return { ...input, value };
}

/** One pass: what a variable holds is never expanded again. */
export function expandText(text: string, variables: Variables): string {
  return text.replace(/\$\$|\$\{([^}]*)(\}?)/g, (match, reference: string, closing: string) => {
    if (match === '$$') return '$';
    if (!closing) throw new ConfigError('a "${" is not closed. Write $$ for a dollar sign.');
    return lookUp(reference, variables);
  });
}

function lookUp(reference: string, { env, folder, files, warn }: Variables): string {
  const [, bareName, bareDefault] = /^(\w+):-((?!.*\$\{).*)$/s.exec(reference) ?? [];
  if (bareName !== undefined && bareDefault !== undefined) {
    warn?.(
      `without "env." the default is always used, as in Apollo's tools. Write \${env.${bareName}:-…} to read the variable.`,
    );
    return bareDefault;
  }
  const [, kind, name, fallback] = /^(env|file)\.(.+?)(?::-(.*))?$/s.exec(reference) ?? [];
  if (name === undefined) {
    // Anything but a typical variable name may be part of a password.
    const hint = /^[A-Z]+(_[A-Z\d]+)*$/.test(reference)
      ? `Did you mean \${env.${reference}}?`
      : 'Write $$ for a dollar sign.';
    throw new ConfigError(`expected \${env.NAME}, \${env.NAME:-default} or \${file.PATH}. ${hint}`);
  }
  if (reference.includes('${')) throw new ConfigError('one variable cannot hold another');

  if (kind === 'env') {
    const value = Object.hasOwn(env, name) ? env[name] : undefined;
    // As in a shell, the default also stands in for an empty value.
    if (fallback !== undefined && !value) return fallback;
    if (value !== undefined) return value;
    const hint = name.includes(':') ? '. A default follows ":-".' : '';
    throw new ConfigError(`the environment variable ${name.replace(/:.*/s, '')} is not set${hint}`);
  }

  const path = [resolve(folder, name), resolve(name)].find((candidate) => existsSync(candidate));
  files.add(path ?? resolve(folder, name));
  if (path === undefined) {
    if (fallback !== undefined) return fallback;
    throw new ConfigError(`${name}: cannot be read: no such file`);
  }
  // Editors and `echo` end a file with a line break, which is no part of the secret in it.
  return readTextFile(path).replace(/\n$/, '');
}
