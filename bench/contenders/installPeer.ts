import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { PEERS } from '../folders.js';

const GRAFBASE = `@grafbase/cli-${process.arch === 'arm64' ? 'aarch64' : 'x86_64'}-unknown-linux-musl`;

const PACKAGES = {
  hive: { name: '@graphql-hive/gateway', version: '2.15.2' },
  hiveRouter: { name: '@graphql-hive/router-runtime', version: '1.4.23' },
  apolloCache: { name: '@apollo/server-plugin-response-cache', version: '5.0.0' },
  grafbase: { name: GRAFBASE, version: '0.103.0' },
};

/** Installs the package under bench/peers unless it is there, and returns its folder. */
export function installPeer(peer: keyof typeof PACKAGES): string {
  const { name, version } = PACKAGES[peer];
  const folder = join(PEERS, 'node_modules', name);
  if (versionIn(folder) === version) return folder;

  console.error(`Installing ${name}@${version} under bench/peers.`);
  mkdirSync(PEERS, { recursive: true });
  // Without a manifest here, npm would go up and add the peer to the product's.
  const manifest = join(PEERS, 'package.json');
  if (!existsSync(manifest)) writeFileSync(manifest, '{ "private": true }\n');
  const flags = ['--save-exact', '--ignore-scripts', '--no-audit', '--no-fund', '--loglevel=error'];
  spawnSync('npm', ['install', '--prefix', PEERS, ...flags, `${name}@${version}`], {
    cwd: PEERS,
    stdio: ['ignore', 'ignore', 'inherit'],
  });
  if (versionIn(folder) !== version) throw new Error(`${name} could not be installed.`);
  return folder;
}

function versionIn(folder: string): string | undefined {
  const file = join(folder, 'package.json');
  if (!existsSync(file)) return undefined;
  return (JSON.parse(readFileSync(file, 'utf8')) as { version: string }).version;
}
