import { parseJsonPath } from '../../request/jsonPath.js';
import { scalar } from './scalars.js';

/** A path that names one value below the root. */
export const jsonPath = scalar(
  { expected: 'a JSON path of names and indexes, such as .extensions.apps[0].name' },
  (value) => {
    const path = parseJsonPath(value);
    return path?.length && !path.includes(null) ? path : undefined;
  },
);
