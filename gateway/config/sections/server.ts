import { listOf, section } from '../schema/collections.js';
import { address, headerName, urlPath } from '../schema/network.js';
import { flag, oneOf, wholeNumber } from '../schema/scalars.js';
import type { Settings } from '../settings/Settings.js';

export const supergraph = section({
  listen: address.prefault('127.0.0.1:4000'),
  path: urlPath.optional(),
  introspection: flag.prefault(false),
});

export const healthCheck = section({
  enabled: flag.prefault(true),
  listen: address.prefault('127.0.0.1:8088'),
  path: urlPath.prefault('/health'),
}).transform(({ enabled, ...where }): Settings['health'] => (enabled ? where : undefined));

export const csrf = section({
  unsafe_disabled: flag.prefault(false),
  required_headers: listOf(headerName).prefault([
    'x-apollo-operation-name',
    'apollo-require-preflight',
  ]),
}).transform(({ unsafe_disabled, required_headers }): Settings['csrf'] => ({
  enabled: !unsafe_disabled,
  requiredHeaders: required_headers,
}));

export const apq = section({
  enabled: flag.prefault(true),
  router: section({
    cache: section({
      in_memory: section({ limit: wholeNumber(1, 10_000_000).prefault(10_000) }).prefault({}),
    }).prefault({}),
  }).prefault({}),
}).transform(({ enabled, router }): Settings['apq'] => ({
  enabled,
  maxEntries: router.cache.in_memory.limit,
}));

export const batching = section({
  enabled: flag.prefault(false),
  mode: oneOf('batch_http_link').prefault('batch_http_link'),
  maximum_size: wholeNumber(1).optional(),
}).transform(({ enabled, maximum_size }): Settings['batching'] => ({
  enabled,
  maxSize: maximum_size,
}));
