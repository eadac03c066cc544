import { Kind, print } from 'graphql';
import type { ActionsSettings } from '../../config/Settings.js';
import { parseActionsSdl } from '../schema/parseActionsSdl.js';

/**
 * The finished actions other than the one being written, which may so far have only its field or
 * only its handler. Absent if there are none.
 * @throws ConfigError
 */
export function withoutAction(
  settings: ActionsSettings,
  excluded: string,
): ActionsSettings | undefined {
  const { fields, definitions } = parseActionsSdl(settings);
  const kept = fields.filter(({ name }) => name !== excluded && settings.handlers.has(name));
  if (kept.length === 0) return undefined;
  const roots = kept.map(({ root, field }) => `type ${root} { ${print(field)} }`);
  return {
    ...settings,
    sdl: [...roots, print({ kind: Kind.DOCUMENT, definitions })].join('\n'),
    handlers: new Map([...settings.handlers].filter(([name]) => kept.some((f) => f.name === name))),
  };
}
