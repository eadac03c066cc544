import { meros } from 'meros/browser';
import { expect } from 'vitest';
import { isJsonObject } from '../../gateway/request/json.js';
import type { DeferFormat } from '../../gateway/request/Stream.js';
import type { QueryOptions } from '../support/gatewayClient.js';

/* eslint-disable @typescript-eslint/no-explicit-any -- tests reach freely into JSON */

type Path = (string | number)[];

export const ACCEPT: Record<DeferFormat, string> = {
  '20220824': 'multipart/mixed;deferSpec=20220824, application/json',
  'v0.2': 'multipart/mixed;incrementalSpec=v0.2, application/json',
};
export const FORMATS = Object.keys(ACCEPT) as DeferFormat[];

export interface DeferOptions extends Pick<QueryOptions, 'variables' | 'headers'> {
  format?: DeferFormat;
  signal?: AbortSignal;
}

export interface MergedResponse {
  parts: any[];
  data: any;
  errors: any[];
  /** The paths of the fragments that failed. */
  failedPaths: Path[];
}

/** Sends an operation, and reads its response part by part with meros. Plain JSON is one part. */
export async function openDeferred(url: string, query: string, options: DeferOptions = {}) {
  const { format = '20220824', variables, headers, signal } = options;
  const response = await fetch(url, {
    method: 'POST',
    headers: { 'content-type': 'application/json', accept: ACCEPT[format], ...headers },
    body: JSON.stringify({ query, variables }),
    signal,
  });
  const reader = (async function* () {
    const read = await meros(response);
    if (read instanceof Response) yield await read.json();
    else for await (const { body } of read) yield body;
  })();
  const parts: any[] = [];

  async function next(): Promise<any> {
    const { value } = await reader.next();
    if (value !== undefined) parts.push(value);
    return value;
  }

  /** Reads to the end, and merges all the parts. */
  async function merged(): Promise<MergedResponse> {
    while ((await next()) !== undefined);
    return mergeParts(parts, format);
  }

  return { status: response.status, headers: Object.fromEntries(response.headers), next, merged };
}

export async function queryInParts(url: string, query: string, options?: DeferOptions) {
  return (await openDeferred(url, query, options)).merged();
}

/** Merges parts as a client does, and checks that they keep the rules of their format. */
export function mergeParts(parts: any[], format: DeferFormat): MergedResponse {
  const context = JSON.stringify(parts);
  const data = structuredClone(parts[0].data);
  const errors: any[] = [];
  const failedPaths: Path[] = [];
  const pending = new Map<string, Path>();
  const ids = new Set<string>();
  const objectAt = (path: Path) => {
    const object = path.reduce((value, step) => value?.[step], data);
    if (!isJsonObject(object)) expect.fail(`No object at ${path.join('.')} in ${context}`);
    return object;
  };
  const mergeInto = (target: any, source: any) => {
    for (const [key, value] of Object.entries(source)) {
      if (!Object.hasOwn(target, key)) target[key] = structuredClone(value);
      else if (format === 'v0.2') expect.fail(`"${key}" is sent twice in ${context}`);
      else if (value && target[key] && typeof value === 'object') mergeInto(target[key], value);
      else expect(value, `"${key}" changes in ${context}`).toEqual(target[key]);
    }
  };

  for (const [index, part] of parts.entries()) {
    expect(part.hasNext, context).toBe(parts.length > 1 ? index < parts.length - 1 : undefined);
    errors.push(...(part.errors ?? []));
    for (const { id, path } of part.pending ?? []) {
      expect(ids.has(id), context).toBe(false);
      ids.add(id);
      pending.set(id, path);
    }
    for (const item of part.incremental ?? []) {
      const path =
        format === 'v0.2' ? [...pending.get(item.id)!, ...(item.subPath ?? [])] : item.path;
      errors.push(...(item.errors ?? []));
      if (item.data !== null) mergeInto(objectAt(path), item.data);
      else {
        expect(item.errors?.length, context).toBeGreaterThan(0);
        failedPaths.push(path);
      }
    }
    for (const completed of part.completed ?? []) {
      objectAt(pending.get(completed.id)!);
      if (completed.errors) failedPaths.push(pending.get(completed.id)!);
      errors.push(...(completed.errors ?? []));
      pending.delete(completed.id);
    }
  }
  expect([...pending], context).toEqual([]);
  return { parts, data, errors, failedPaths };
}
