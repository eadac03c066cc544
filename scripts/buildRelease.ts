import { execFile } from 'node:child_process';
import { existsSync } from 'node:fs';
import { mkdir, mkdtemp, rename, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

const REPOSITORY = fileURLToPath(new URL('..', import.meta.url));
const RELEASES = join(REPOSITORY, '.releases');

/**
 * Builds a commit of this repository, with the dependencies of its own lockfile, and returns its
 * `dist` folder. The build is kept in `.releases/`, so only the first call for a commit is slow.
 */
export async function buildRelease(commit: string): Promise<string> {
  const id = await resolveCommit(commit);
  const folder = join(RELEASES, id);
  const dist = join(folder, 'dist');
  if (existsSync(dist)) return dist;

  console.error(`Building commit ${commit} in ${folder}`);
  await mkdir(RELEASES, { recursive: true });
  // The folder gets its name last, so that an interrupted build is never taken for a whole one.
  const draft = await mkdtemp(`${folder}-draft-`);
  try {
    await run(REPOSITORY, 'git', 'archive', '--output', join(draft, 'source.tar'), id);
    await run(draft, 'tar', '-xf', 'source.tar');
    await rm(join(draft, 'source.tar'));
    await run(draft, 'npm', 'ci', '--include=dev', '--ignore-scripts', '--no-audit', '--no-fund');
    await run(draft, 'npm', 'run', 'build');
    await rename(draft, folder).catch((error: unknown) => {
      // Another process may have finished the same build first.
      if (!existsSync(dist)) throw error;
    });
  } finally {
    await rm(draft, { recursive: true, force: true });
  }
  return dist;
}

async function resolveCommit(commit: string): Promise<string> {
  try {
    const name = `${commit}^{commit}`;
    return await run(REPOSITORY, 'git', 'rev-parse', '--verify', '--end-of-options', name);
  } catch (cause) {
    throw new Error(
      `Cannot build commit ${commit}, because the git history of ${REPOSITORY} does not have it. ` +
        'Use a full clone, or run `git fetch --unshallow` in a shallow one.',
      { cause },
    );
  }
}

async function run(cwd: string, command: string, ...args: string[]): Promise<string> {
  const { stdout } = await promisify(execFile)(command, args, { cwd });
  return stdout.trim();
}
