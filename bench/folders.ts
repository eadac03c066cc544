import { join } from 'node:path';

export const ROOT = join(import.meta.dirname, '..');
export const PEERS = join(ROOT, 'bench/peers');
export const RESULTS = join(ROOT, 'bench/results');
