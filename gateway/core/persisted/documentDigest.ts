import { hash } from 'node:crypto';
import { GraphQLError, Lexer, Source, TokenKind } from 'graphql';

/**
 * Returns a digest that is equal for documents which differ only in ignored characters and in the
 * order of their definitions, or nothing for one that has a bad token or too many. It reads tokens
 * and builds no tree, because it has to get through every operation of a large manifest.
 */
export function documentDigest(text: string, maxTokens: number): string | undefined {
  const lexer = new Lexer(new Source(text));
  const definitions: string[] = [];
  let definition = '';
  let depth = 0;
  try {
    for (let count = 0; count <= maxTokens; count++) {
      const token = lexer.advance();
      const { kind } = token;
      if (kind === TokenKind.EOF)
        return hash('sha256', [...definitions.sort(), definition].join('\n'));
      // `query { a }` and `{ a }` are the same operation.
      if (kind === TokenKind.BRACE_L && definition === 'query ') definition = '';
      const isString = kind === TokenKind.STRING || kind === TokenKind.BLOCK_STRING;
      definition += `${isString ? JSON.stringify(token.value) : text.slice(token.start, token.end)} `;
      // Parentheses count too, because a variable's default can have braces before the selection does.
      if (kind === TokenKind.BRACE_L || kind === TokenKind.PAREN_L) depth++;
      if (kind === TokenKind.BRACE_R || kind === TokenKind.PAREN_R) depth--;
      if (kind === TokenKind.BRACE_R && depth === 0) {
        definitions.push(definition);
        definition = '';
      }
    }
  } catch (error) {
    if (!(error instanceof GraphQLError)) throw error;
  }
  return undefined;
}
