import { RequestError } from '../request/RequestError.js';
import { ConfigError } from './ConfigError.js';
import { plainInput } from './input/Input.js';
import { validate } from './input/validate.js';
import { apiLimitsArguments } from './sections/apiLimits.js';
import type { ApiLimits } from './Settings.js';

/** The `args` of `set_api_limits`, in which no variable is expanded. @throws RequestError (400) */
export function parseApiLimits(args: unknown): ApiLimits {
  try {
    return validate(apiLimitsArguments, plainInput(args, 'args'));
  } catch (error) {
    throw error instanceof ConfigError ? RequestError.of(400, 'BAD_REQUEST', error.message) : error;
  }
}
