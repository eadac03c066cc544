import { parseArgs } from 'node:util';

const USAGE = `npm run soak -- [FLAGS]

  --reads N        at least this many reads (1000000)
  --purges N       and this many confirmed purges, spread among them (10000)
  --items N        entities to read and change (300)
  --readers N      concurrent readers on each of the three gateways (8)
  --calm-ms N      time between one fault and the next (1500)
  --dist FOLDER    run this build, and do not build first`;

export interface Options {
  readonly reads: number;
  readonly purges: number;
  readonly items: number;
  readonly readers: number;
  readonly calmMs: number;
  readonly dist: string | undefined;
}

/** Prints the usage and exits if the flags are wrong. */
export function readOptions(): Options {
  const text = { type: 'string' } as const;
  const sizes = { reads: text, purges: text, items: text, readers: text, 'calm-ms': text };
  try {
    const { values } = parseArgs({ options: { ...sizes, dist: text, help: { type: 'boolean' } } });
    if (values.help) {
      console.log(USAGE);
      process.exit();
    }
    const size = (name: keyof typeof sizes, otherwise: number): number => {
      const value = Number(values[name] ?? otherwise);
      if (Number.isInteger(value) && value > 0) return value;
      throw new Error(`--${name}: expected a whole number above 0, got "${values[name] ?? ''}".`);
    };
    return {
      reads: size('reads', 1_000_000),
      purges: size('purges', 10_000),
      items: size('items', 300),
      readers: size('readers', 8),
      calmMs: size('calm-ms', 1500),
      dist: values.dist,
    };
  } catch (error) {
    console.error(`${(error as Error).message}\n\n${USAGE}`);
    process.exit(2);
  }
}
