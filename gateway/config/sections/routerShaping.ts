import { section } from '../schema/collections.js';
import { delay } from '../schema/quantities.js';
import { wholeNumber } from '../schema/scalars.js';

/** `traffic_shaping.router`. */
export const routerShaping = section({
  timeout: delay.prefault('30s').describe('How long a whole client request may take.'),
  global_rate_limit: section({
    capacity: wholeNumber(1).describe('How many requests are admitted in each interval.'),
    interval: delay.describe('The length of an interval.'),
  })
    .transform(({ capacity, interval }) => ({ capacity, intervalMs: interval }))
    .optional()
    .describe('The rate of requests that each process admits, from all clients together.'),
  concurrency_limit: wholeNumber(1)
    .optional()
    .describe('How many requests each process works on at once.'),
}).prefault({});
