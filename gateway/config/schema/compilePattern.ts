// Apollo Router's patterns are those of Rust's regex crate. They are only ever tried on header names
// and origins, which are ASCII, so each class is worked out as the list of ASCII characters in it.
// That gives set operations and flags within a group, which JavaScript's own syntax lacks.
import { ConfigError } from '../ConfigError.js';

type CharacterSet = (character: string) => boolean;

interface Flags {
  /** `(?i)` */
  readonly ignoresCase: boolean;
  /** `(?x)` */
  readonly isVerbose: boolean;
  /** True inside `[^...]`. */
  readonly isNegated?: boolean;
}

const ASCII = Array.from({ length: 128 }, (_, code) => String.fromCharCode(code));

const POSIX_CLASSES = new Map(
  Object.entries({
    alnum: /[\dA-Za-z]/,
    alpha: /[A-Za-z]/,
    ascii: /[^]/,
    blank: /[\t ]/,
    cntrl: /[^ -~]/,
    digit: /\d/,
    graph: /[!-~]/,
    lower: /[a-z]/,
    print: /[ -~]/,
    punct: /[!-/:-@[-`{-~]/,
    space: /\s/,
    upper: /[A-Z]/,
    word: /\w/,
    xdigit: /[\dA-Fa-f]/,
  }),
);

const CONTROL_CODES = new Map(Object.entries({ a: 7, t: 9, n: 10, v: 11, f: 12, r: 13 }));

/** The longer spellings come first, because the first that fits is taken. */
const ASSERTIONS = new Map([
  ['\\b{start-half}', '(?<!\\w)'],
  ['\\b{end-half}', '(?!\\w)'],
  ['\\b{start}', '\\b(?=\\w)'],
  ['\\b{end}', '\\b(?<=\\w)'],
  ['\\<', '\\b(?=\\w)'],
  ['\\>', '\\b(?<=\\w)'],
  ['\\A', '^'],
  ['\\z', '$'],
  ['\\b', '\\b'],
  ['\\B', '\\B'],
  ['^', '^'],
  ['$', '$'],
]);

/** JavaScript accepts these too, but as plain characters, which their writer cannot have meant. */
const MISREAD_BY_JAVASCRIPT = /\\(?![bBdDsSwWfnrtvckxu])[A-Za-z]|\\[bux]\{|\[:\^?\w+:\]/;

/**
 * Compiles a pattern with the meaning that it has in Rust. One that only JavaScript accepts, such
 * as a back-reference, has JavaScript's. With `anyCase`, letters that are written out match in
 * either case. @throws ConfigError
 */
export function compilePattern(pattern: string, anyCase: boolean): RegExp {
  const rest = pattern.replace(/^\(\?i\)/, '');
  const ignoresCase = rest !== pattern;
  const native = tryRegExp(rest, ignoresCase || anyCase ? 'i' : '');
  const translator = new Translator(rest, anyCase);
  try {
    const source = translator.translate({ ignoresCase, isVerbose: false });
    // The text of a pattern is part of cache keys, so it is kept wherever both languages agree.
    if (native && !translator.differsInJavaScript) return native;
    return tryRegExp(source, '') ?? fail('it is too large, or a count is out of order');
  } catch (error) {
    if (error instanceof RangeError) fail('it nests too deeply');
    if (native && !MISREAD_BY_JAVASCRIPT.test(rest.replaceAll('\\\\', ''))) return native;
    throw error;
  }
}

class Translator {
  differsInJavaScript = false;
  #rest: string;

  constructor(
    pattern: string,
    private readonly anyCase: boolean,
  ) {
    this.#rest = pattern;
  }

  translate(flags: Flags): string {
    const source = this.#groupBody(flags);
    return this.#rest === '' ? source : fail('a ")" has no "("');
  }

  /** Reads up to the closing parenthesis. A flag that is set on the way holds until then. */
  #groupBody(outer: Flags): string {
    let flags = outer;
    let source = '';
    while (!this.#isAt(/^(\)|$)/, flags)) {
      const letters = this.#takeRustOnly(/^\(\?([a-zA-Z-]+)\)/)?.[1];
      if (letters !== undefined) flags = withFlags(flags, letters);
      else source += this.#take(/^\|/) ? '|' : this.#repeated(this.#atom(flags), flags);
    }
    return source;
  }

  #repeated(atom: string, flags: Flags): string {
    let [source, count] = [atom, ''];
    for (;;) {
      this.#skipBlanks(flags);
      // Whether a repetition is lazy cannot change whether there is a match.
      const written = this.#take(/^([*+?]|\{\s*\d+\s*(,\s*\d*\s*)?\})\??/)?.[1];
      if (written === undefined) return count ? `(?:${source})${count}` : source;
      const next = written.replace(/\s/g, '');
      if (count || next !== written) this.differsInJavaScript = true;
      if (count.length === 1 && next.length === 1) {
        // Nesting these, as `a++` does in Rust, would take JavaScript exponential time.
        count = count === next ? next : '*';
      } else {
        [source, count] = [count ? `(?:${source})${count}` : source, next];
      }
    }
  }

  #atom(flags: Flags): string {
    for (const [written, source] of ASSERTIONS) {
      if (!this.#rest.startsWith(written)) continue;
      this.#rest = this.#rest.slice(written.length);
      if (written !== source) this.differsInJavaScript = true;
      return source;
    }
    if (this.#take(/^\(/)) return this.#group(flags);
    if (this.#take(/^\./)) return '.';
    if (this.#take(/^\[/)) return printSet(this.#class(flags));
    if (/^[*+?{]/.test(this.#rest)) fail(`a "${this.#rest.charAt(0)}" repeats nothing`);
    const named = this.#namedClass(flags);
    if (named) return printSet(named);
    const code = this.#character();
    return printSet(this.#range(code, code, flags));
  }

  #group(flags: Flags): string {
    // Rust has no look-around, but a pattern may mix JavaScript's with Rust's escapes.
    const lookAround = this.#take(/^\?<?[=!]/)?.[0];
    const letters = this.#take(/^\?([a-zA-Z-]*):/)?.[1] ?? '';
    if (letters) this.differsInJavaScript = true;
    this.#take(/^\?P?<[\p{L}_][\p{L}\p{N}_.[\]]*>/u);
    const body = this.#groupBody(withFlags(flags, letters));
    return this.#take(/^\)/) ? `(${lookAround ?? '?:'}${body})` : fail('a "(" is not closed');
  }

  /** Reads what follows a `[`. The three set operations bind alike, from left to right. */
  #class(outer: Flags): CharacterSet {
    this.#skipBlanks(outer);
    const isNegated = this.#take(/^\^/) !== undefined;
    const flags = isNegated ? { ...outer, isNegated } : outer;
    this.#skipBlanks(flags);
    const literals = (this.#takeRustOnly(/^\]/) ?? this.#take(/^-+/))?.[0] ?? '';
    if (literals.length > 1) this.differsInJavaScript = true;
    let set = this.#union(flags, (character) => literals.includes(character));
    while (!this.#take(/^\]/)) {
      const operator = this.#takeRustOnly(/^(&&|--|~~)/)?.[0] ?? fail('a "[" is not closed');
      const [left, right] = [set, this.#union(flags, () => false)];
      if (operator === '&&') set = (character) => left(character) && right(character);
      else if (operator === '--') set = (character) => left(character) && !right(character);
      else set = (character) => left(character) !== right(character);
    }
    return negatedIf(isNegated, set);
  }

  #union(flags: Flags, first: CharacterSet): CharacterSet {
    const sets = [first];
    while (!this.#isAt(/^(\]|&&|--|~~|$)/, flags)) {
      sets.push(this.#classItem(flags));
    }
    return (character) => sets.some((set) => set(character));
  }

  #classItem(flags: Flags): CharacterSet {
    const [, negation, name] = this.#takeRustOnly(/^\[:(\^?)(\w+):\]/) ?? [];
    if (name !== undefined) {
      const posix = POSIX_CLASSES.get(name) ?? fail(`there is no class [:${name}:]`);
      return negatedIf(negation === '^', setOf(posix, flags));
    }
    if (this.#takeRustOnly(/^\[/)) return this.#class(flags);
    const named = this.#namedClass(flags);
    if (named) return named;
    const first = this.#character();
    this.#skipBlanks(flags);
    if (!this.#take(flags.isVerbose ? /^-(?!\s*[\]-])\s*/ : /^-(?![\]-])/))
      return this.#range(first, first, flags);
    const last = this.#character();
    return first <= last ? this.#range(first, last, flags) : fail('a range is out of order');
  }

  #namedClass(flags: Flags): CharacterSet | undefined {
    const perl = this.#take(/^\\[dsw]/i)?.[0];
    if (perl) return setOf(new RegExp(perl), flags);
    const [, p, long, short] = this.#takeRustOnly(/^\\([pP])(?:\{([^}]*)\}|(.))/) ?? [];
    const name = long ?? short;
    if (name === undefined) return undefined;
    return negatedIf((p === 'P') !== name.includes('!='), setOf(unicodeClass(name), flags));
  }

  /** Returns the code point of a character, which may be escaped. */
  #character(): number {
    const hex =
      this.#take(/^\\(?:x([\dA-Fa-f]{2})|u([\dA-Fa-f]{4}))/) ??
      this.#takeRustOnly(/^\\(?:[xuU]\{([\dA-Fa-f]{1,8})\}|U([\dA-Fa-f]{8}))/);
    if (hex) return parseInt(hex[1] ?? hex[2] ?? '', 16);
    const [, backslash, character = ''] = this.#take(/^(\\?)([^]?)/u) ?? [];
    const code = character.codePointAt(0) ?? fail('it ends too early');
    if (!backslash || !/[\dA-Za-z]/.test(character)) return code;
    if (character === 'a') this.differsInJavaScript = true;
    return CONTROL_CODES.get(character) ?? fail(`there is no escape \\${character}`);
  }

  #range(first: number, last: number, { ignoresCase, isNegated }: Flags): CharacterSet {
    const set: CharacterSet = (character) =>
      character.charCodeAt(0) >= first && character.charCodeAt(0) <= last;
    if (ignoresCase) return inAnyCase(set);
    if (!this.anyCase) return set;
    if (!isNegated) return inAnyCase(set);
    // Any case is there to match more, and would make `[^A-Z]` match no name at all.
    if (ASCII.some((each) => /[A-Z]/.test(each) && set(each) && !set(each.toLowerCase())))
      this.differsInJavaScript = true;
    return set;
  }

  #skipBlanks({ isVerbose }: Flags): void {
    if (isVerbose) this.#take(/^(\s|#.*)+/);
  }

  /** Skips any blanks, and takes nothing else. */
  #isAt(token: RegExp, flags: Flags): boolean {
    this.#skipBlanks(flags);
    return token.test(this.#rest);
  }

  #take(token: RegExp): RegExpExecArray | undefined {
    const match = token.exec(this.#rest) ?? undefined;
    this.#rest = this.#rest.slice(match?.[0].length);
    return match;
  }

  #takeRustOnly(token: RegExp): RegExpExecArray | undefined {
    const match = this.#take(token);
    if (match) this.differsInJavaScript = true;
    return match;
  }
}

/** The flags other than `i` and `x` concern line breaks, greed and Unicode, so they change nothing here. */
function withFlags(flags: Flags, letters: string): Flags {
  const [, on = '', off = ''] =
    /^([imsRUux]*)(?:-([imsRUux]+))?$/.exec(letters) ?? fail(`there are no flags (?${letters})`);
  const isSet = (letter: string, before: boolean): boolean =>
    on.includes(letter) || (before && !off.includes(letter));
  return { ignoresCase: isSet('i', flags.ignoresCase), isVerbose: isSet('x', flags.isVerbose) };
}

/** Rust takes a property's name in any case, and a script without `Script=`. JavaScript does not. */
function unicodeClass(written: string): RegExp {
  const [value = '', property] = written.split(/!?=|:/).reverse();
  const titled = (name: string): string =>
    name
      .trim()
      .toLowerCase()
      .replace(/[ -]/g, '_')
      .replace(/(?<=^|_)[a-z]/g, (letter) => letter.toUpperCase());
  const spellings = (name: string): string[] => [
    name.trim(),
    titled(name),
    name.toUpperCase(),
    name.toLowerCase(),
  ];
  const prefixes = property ? spellings(property).map((name) => `${name}=`) : ['', 'Script='];
  const candidates = prefixes.flatMap((prefix) =>
    spellings(value).map((name) => tryRegExp(`\\p{${prefix}${name}}`, 'u')),
  );
  return candidates.find(Boolean) ?? fail(`there is no Unicode class ${written.slice(0, 40)}`);
}

function setOf(members: RegExp, { ignoresCase }: Flags): CharacterSet {
  const set: CharacterSet = (character) => members.test(character);
  return ignoresCase ? inAnyCase(set) : set;
}

function inAnyCase(set: CharacterSet): CharacterSet {
  return (character) => set(character.toLowerCase()) || set(character.toUpperCase());
}

function negatedIf(isNegated: boolean, set: CharacterSet): CharacterSet {
  return isNegated ? (character) => !set(character) : set;
}

function printSet(set: CharacterSet): string {
  const escape = (character: string): string =>
    `\\x${character.charCodeAt(0).toString(16).padStart(2, '0')}`;
  return `[${ASCII.filter(set).join('').replace(/\W/g, escape)}]`;
}

function tryRegExp(source: string, flags: string): RegExp | undefined {
  try {
    return new RegExp(source, flags);
  } catch {
    return undefined;
  }
}

function fail(reason: string): never {
  throw new ConfigError(`expected a regular expression, but ${reason}`);
}
