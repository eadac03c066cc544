import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { ROOT } from './folders.js';
import { UsageError } from './options.js';

/**
 * Returns the folder of the build to run: the one given, or else a new build of the sources.
 * @throws UsageError
 */
export function build(dist: string | undefined): string {
  if (dist === undefined) {
    const { status } = spawnSync('npm', ['run', '--silent', 'build'], {
      cwd: ROOT,
      stdio: [0, 2, 2],
    });
    if (status !== 0) throw new UsageError('The build failed.');
  }
  const folder = resolve(dist ?? join(ROOT, 'dist'));
  if (!existsSync(join(folder, 'cli/main.js'))) throw new UsageError(`${folder} holds no build.`);
  return folder;
}
