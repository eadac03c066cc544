import type { z } from 'zod';
import type { routerFile } from './sections/routerFile.js';

// The type goes through a variable because the compiler then writes it out in full in the .d.ts,
// so an app that uses it does not have to load and check zod's types.
// eslint-disable-next-line @typescript-eslint/no-unused-vars
const [written] = [] as z.input<typeof routerFile>[];

/** The keys of router.yaml, as an object. docs/settings.md describes each of them. */
export type RouterConfig = NonNullable<typeof written>;
