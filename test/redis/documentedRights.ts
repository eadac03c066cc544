import { readFileSync } from 'node:fs';

const PAGE = readFileSync(new URL('../../docs/operations.md', import.meta.url), 'utf8');

/** The ACL rules that the operations page gives, for keys with this prefix. The password is `secret`. */
export function documentedRights(prefix = 'shop:larder:'): string[] {
  return [...PAGE.matchAll(/^ACL SETUSER larder (.*)$/gm)].flatMap(([, rules = '']) =>
    rules.replaceAll('shop:larder:', prefix).split(' '),
  );
}
