import { fileURLToPath } from 'node:url';

export type AssetName = 'app.js' | 'app.css';

export interface Bundle {
  readonly assets: Readonly<Record<AssetName, Uint8Array>>;
  /** These are the paths of the bundled files, whose licences the build collects. */
  readonly inputs: readonly string[];
}

/** This path resolves to the same file from gateway/console and from dist/console. */
const ENTRY = new URL('../../gateway/console/app/main.tsx', import.meta.url);

/** Bundles the browser's code. It needs the sources and the development dependencies. */
export async function bundleApp(): Promise<Bundle> {
  const { build } = await import('esbuild');
  const { outputFiles, metafile } = await build({
    entryPoints: { app: fileURLToPath(ENTRY) },
    outdir: 'assets',
    write: false,
    metafile: true,
    bundle: true,
    minify: true,
    format: 'esm',
    target: 'es2022',
    loader: { '.woff2': 'dataurl' },
  });
  function output(name: AssetName): Uint8Array {
    const file = outputFiles.find(({ path }) => path.endsWith(name));
    if (!file) throw new Error(`esbuild did not write ${name}.`);
    return file.contents;
  }
  const assets = { 'app.js': output('app.js'), 'app.css': output('app.css') };
  return { assets, inputs: Object.keys(metafile.inputs) };
}
