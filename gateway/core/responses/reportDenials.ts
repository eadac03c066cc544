// These errors are added after every cache and shared run, because callers who get the same data may
// be denied different fields under `dry_run`.
import { NOT_STORABLE } from '../../cache/policy/Freshness.js';
import { parseExactJson, stringifyExactJson } from '../../request/exactJson.js';
import { isJsonList, isJsonObject, type JsonObject } from '../../request/json.js';
import type { OperationResult } from '../response.js';
import type { PlannedRequest } from './PlannedRequest.js';

/** Adds the admission's report to a response, or to the first payload of one in parts. */
export function resultWithDenials(
  result: OperationResult,
  request: PlannedRequest,
): OperationResult {
  if (result.stream) return result;
  const original = result.body.toString();
  const body = payloadWithDenials(original, request);
  if (body === original) return result;
  const hasErrors = result.hasErrors || request.admission.report?.location === 'errors';
  return { ...result, body, hasErrors, freshness: NOT_STORABLE };
}

export function payloadWithDenials(
  payload: string,
  { admission: { report }, context }: PlannedRequest,
): string {
  const denials = report?.errorsFor(context.variables);
  if (!denials?.length) return payload;
  const response = parseExactJson(payload) as JsonObject;
  const { errors, extensions } = response;
  const added =
    report?.location === 'errors'
      ? { errors: [...(isJsonList(errors) ? errors : []), ...denials] }
      : {
          extensions: { ...(isJsonObject(extensions) && extensions), authorizationErrors: denials },
        };
  return stringifyExactJson({ ...response, ...added });
}
