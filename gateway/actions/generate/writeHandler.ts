import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { ConfigError } from '../../config/ConfigError.js';
import type { Language } from './handlerSource.js';

const LANGUAGES = new Map<string, Language>([
  ['typescript', 'typescript'],
  ['ts', 'typescript'],
  ['javascript', 'javascript'],
  ['js', 'javascript'],
]);

export interface HandlerFile {
  readonly path: string;
  readonly language: Language;
}

/**
 * Either flag implies the other.
 * @throws ConfigError
 */
export function handlerFile(
  action: string,
  flags: { readonly language?: string; readonly out?: string },
): HandlerFile {
  const implied = LANGUAGES.get(/\.m?([jt]s)$/.exec(flags.out ?? '')?.[1] ?? '');
  const language = LANGUAGES.get(flags.language ?? implied ?? 'typescript');
  if (!language) {
    throw new ConfigError(
      `--language: expected typescript or javascript, got "${flags.language ?? ''}".`,
    );
  }
  if (implied && implied !== language) {
    throw new ConfigError(`--out: ${flags.out ?? ''} is no name for a file of ${language}.`);
  }
  // Node takes .mjs for a module whatever the package.json beside it says.
  return { path: flags.out ?? `${action}.${language === 'typescript' ? 'ts' : 'mjs'}`, language };
}

/** @throws ConfigError */
export function writeHandler(path: string, source: string, { force }: { force: boolean }): void {
  try {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, source, { flag: force ? 'w' : 'wx' });
  } catch (error) {
    const { code, syscall } = error as NodeJS.ErrnoException;
    throw new ConfigError(
      code === 'EEXIST' && syscall === 'open'
        ? `${path} exists. Pass --force to overwrite it, or --out for another file.`
        : `${path}: cannot be written (${String(code)}).`,
    );
  }
}
