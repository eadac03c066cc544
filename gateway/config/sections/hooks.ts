import { z } from 'zod';
import { listOf, section } from '../schema/collections.js';
import { text } from '../schema/scalars.js';

export const hooks = listOf(section({ module: text, options: z.unknown().optional() }));
