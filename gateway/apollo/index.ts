export { createLarder, type Larder } from './createLarder.js';
export type { LarderOptions, ResponseCacheOptions } from './LarderOptions.js';
export type { PurgeItem } from '../config/PurgeItem.js';
