/** A string may stand for a number that a double cannot hold: see `exactJson.ts`. */
export type Json = null | boolean | number | string | JsonList | JsonObject;
export type JsonList = readonly Json[];
export interface JsonObject {
  readonly [name: string]: Json | undefined;
}

export function isJsonObject(value: unknown): value is JsonObject {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** `Array.isArray` narrows a read-only list to `any[]`; this keeps the item type. */
export function isJsonList(value: unknown): value is JsonList {
  return Array.isArray(value);
}
