import { z } from 'zod';
import { listOf, section } from '../schema/collections.js';
import { text } from '../schema/scalars.js';

export const hooks = listOf(
  section({
    module: text.describe('The path of the module, relative to router.yaml.'),
    options: z
      .unknown()
      .optional()
      .describe('Passed to the module, if its default export is a function.'),
  }),
);
