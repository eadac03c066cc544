// The build runs this from dist/console, so that the package ships the console ready to serve.
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { bundleApp } from './bundleApp.js';

/** The bundle holds copies of libraries and fonts, whose licences must travel with them. */
function licencesOf(inputs: readonly string[]): string {
  const folders = inputs.flatMap((path) => /^.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(path) ?? []);
  const texts = [...new Set(folders)].sort().flatMap((folder) => {
    const file = readdirSync(folder).find((name) => /^licen[cs]e/i.test(name));
    const name = folder.split('node_modules/').at(-1) ?? folder;
    return file ? [`${name}\n\n${readFileSync(join(folder, file), 'utf8')}`] : [];
  });
  return texts.join(`\n${'-'.repeat(80)}\n`);
}

const { assets, inputs } = await bundleApp();
const folder = new URL('assets/', import.meta.url);
mkdirSync(folder, { recursive: true });
for (const [name, contents] of Object.entries({ ...assets, 'LICENSES.txt': licencesOf(inputs) })) {
  writeFileSync(new URL(name, folder), contents);
}
