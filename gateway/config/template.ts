import { readString, stringifyExactJson, textOf } from '../request/exactJson.js';
import { isJsonObject, type Json, type JsonObject } from '../request/json.js';
import { ConfigError } from './ConfigError.js';

/** A format such as `user-{$key.id}`, as its text and its placeholders in order. */
export type Template = readonly (string | Placeholder)[];

export interface Placeholder {
  readonly variable: 'args' | 'key';
  /** Never empty. */
  readonly path: readonly string[];
}

const REFERENCE = /^\$(args|key)((?:\.[_A-Za-z]\w*)+)$/;

/** @throws ConfigError, with no place, for a stray brace or anything else in braces. */
export function parseTemplate(text: string): Template {
  const parts: (string | Placeholder)[] = [];
  for (const [part, reference] of text.matchAll(/\{([^{}]*)\}|[^{}]+|[{}]/g)) {
    if (part === '{') throw new ConfigError('a "{" is not closed');
    if (part === '}') throw new ConfigError('a "}" has no "{" before it');
    parts.push(reference === undefined ? part : parsePlaceholder(reference));
  }
  return parts;
}

function parsePlaceholder(reference: string): Placeholder {
  const [, variable, path] = REFERENCE.exec(reference.trim()) ?? [];
  if (path === undefined) {
    throw new ConfigError(`expected {$args.name} or {$key.name}, got {${reference}}`);
  }
  return { variable: variable === 'args' ? 'args' : 'key', path: path.slice(1).split('.') };
}

/**
 * `values` are the arguments or the key fields themselves, as a template has one kind of variable.
 * A string goes in as it is, null or a missing value as nothing, and the rest as JSON.
 */
export function renderTemplate(template: Template, values: JsonObject): string {
  let text = '';
  for (const part of template) {
    const value = typeof part === 'string' ? part : valueAt(values, part.path);
    if (value !== null)
      text += typeof value === 'object' ? stringifyExactJson(value) : textOf(value);
  }
  return readString(text);
}

export function valueAt(values: JsonObject, path: readonly string[]): Json {
  let value: Json = values;
  for (const name of path) {
    if (!isJsonObject(value) || !Object.hasOwn(value, name)) return null;
    value = value[name] ?? null;
  }
  return value;
}

export function placeholdersOf(template: Template): Placeholder[] {
  return template.filter((part) => typeof part !== 'string');
}

export function printPlaceholder({ variable, path }: Placeholder): string {
  return `{$${variable}.${path.join('.')}}`;
}

/** For router.yaml, whose templates have a field's arguments and nothing else. @throws ConfigError */
export function parseArgumentTemplate(text: string): Template {
  const template = parseTemplate(text);
  const stray = placeholdersOf(template).find(({ variable }) => variable !== 'args');
  if (stray) throw new ConfigError(`expected {$args.name}, got ${printPlaceholder(stray)}`);
  return template;
}
