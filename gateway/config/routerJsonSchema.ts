import { z } from 'zod';
import { APOLLO_KEYS } from './apolloKeys.js';
import { routerFile } from './sections/routerFile.js';

type Schema = z.core.JSONSchema.JSONSchema;

/** For editors. It checks names and shapes; only `larder config validate` checks every value. */
export function routerJsonSchema(): Schema {
  const schema = z.toJSONSchema(routerFile, {
    io: 'input',
    target: 'draft-7',
    override({ jsonSchema }) {
      // A key with no value counts as absent.
      if (jsonSchema.type === 'object') Object.assign(jsonSchema, { type: ['object', 'null'] });
    },
  });
  describeExpectedValues(schema);
  for (const { pattern, advice } of APOLLO_KEYS.filter(({ appliesTo }) => !appliesTo)) {
    const description = `A setting of Apollo Router that Larder lacks. ${advice}`.trim();
    allow(schema, pattern.split('/'), { description, deprecated: true });
  }
  return { ...schema, title: "Larder's router.yaml", patternProperties: { '^x-': {} } };
}

/** Follows each key's description with the kind of value that `scalar` says it expects. */
function describeExpectedValues(node: unknown): void {
  if (typeof node !== 'object' || node === null) return;
  const schema = node as Schema;
  if (typeof schema.expects === 'string') {
    schema.description = `${schema.description ?? ''} Expects ${schema.expects}.`.trim();
    delete schema.expects;
  }
  Object.values(schema).forEach(describeExpectedValues);
}

/** Adds `leaf` wherever the rest of a pattern leads from `schema`. */
function allow(schema: unknown, [names, ...rest]: readonly string[], leaf: Schema): void {
  if (names === undefined || typeof schema !== 'object' || schema === null) return;
  const parent = schema as Schema;
  if (parent.anyOf) {
    for (const form of parent.anyOf) allow(form, [names, ...rest], leaf);
    return;
  }
  if (names === '*') {
    allow(parent.items ?? parent.additionalProperties, rest, leaf);
    return;
  }
  if (parent.type !== undefined && !parent.type.includes('object')) return;
  const properties = (parent.properties ??= {});
  for (const name of names.split('|')) {
    properties[name] ??= rest.length === 0 ? { ...leaf } : {};
    allow(properties[name], rest, leaf);
  }
}
