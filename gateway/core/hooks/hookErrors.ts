import { valueAt } from '../../config/input/Input.js';
import type { Log } from '../../events/Log.js';
import { mayBeSent } from '../../request/headerNames.js';
import { isJsonObject } from '../../request/json.js';
import { internalError, RequestError } from '../../request/RequestError.js';
import { fromHookValue } from './values.js';

/** A response with one of these has no body to carry the error in. */
const BODILESS_STATUSES = new Set([204, 205, 304]);

/** Turns what a hook threw into what the client gets. Anything but a refusal is logged, and hidden. */
export function hookError(
  error: unknown,
  hook: string,
  log: Log,
  requestId?: string,
): RequestError {
  if (error instanceof RequestError) return error;
  let cause = error;
  try {
    const refusal = refusalOf(error);
    if (refusal) return refusal;
  } catch (fault) {
    cause = fault;
  }
  const detail = cause instanceof Error ? cause.stack : String(cause);
  log.error('hook-log', {
    message: `The hook ${hook} failed.`,
    request_id: requestId,
    error: detail,
  });
  return internalError();
}

/** @throws TypeError for headers or extensions that cannot be sent. */
function refusalOf(error: unknown): RequestError | undefined {
  const { message, extensions } = (error ?? {}) as { message?: unknown; extensions?: unknown };
  const status = valueAt(extensions, ['http', 'status']);
  const isStatus =
    typeof status === 'number' && Number.isInteger(status) && status >= 200 && status <= 599;
  if (!isStatus || BODILESS_STATUSES.has(status) || !isJsonObject(extensions)) return undefined;

  const { http, ...rest } = extensions;
  const given = new Headers(valueAt(http, ['headers']) as ConstructorParameters<typeof Headers>[0]);
  const headers = [...given].filter(([name]) => name !== 'set-cookie' && mayBeSent(name));
  const shown = fromHookValue({
    message: typeof message === 'string' ? message : 'The request was refused.',
    extensions: Object.keys(rest).length > 0 ? rest : undefined,
  });
  return new RequestError(
    status,
    [shown as { message: string }],
    Object.fromEntries(headers),
    given.getSetCookie(),
  );
}
