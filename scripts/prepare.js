// npm runs `prepare` before it packs this folder or installs it into another project, and both need
// the build. It also runs it after `npm ci` in a clone, where `npm start` and the tests use the sources.
import { realpathSync } from 'node:fs';

const { npm_command: command, npm_config_local_prefix: project } = process.env;

const installsOwnDependencies =
  (command === 'ci' || command === 'install') &&
  process.env.npm_config_global !== 'true' &&
  project !== undefined &&
  realpathSync(project) === realpathSync('.');

if (!installsOwnDependencies) await import('./build.js');
