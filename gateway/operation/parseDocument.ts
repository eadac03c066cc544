import { type DocumentNode, GraphQLError, Lexer, parse, Source, TokenKind } from 'graphql';
import { RequestError } from '../request/RequestError.js';
import { formatRefusal } from './formatRefusal.js';

export interface ParserLimits {
  readonly parserMaxTokens: number;
  readonly parserMaxRecursion: number;
}

const CODE = 'GRAPHQL_PARSE_FAILED';

/**
 * Parses without locations, which would more than double the document's size.
 * @throws RequestError
 */
export function parseDocument(query: string, limits: ParserLimits): DocumentNode {
  try {
    if (mayNestDeeperThan(query, limits.parserMaxRecursion)) checkNesting(query, limits);
    const { parserMaxTokens: most } = limits;
    return parse(query, { noLocation: true, maxLexicalTokens: most, maxComments: most });
  } catch (error) {
    if (error instanceof RangeError) {
      throw RequestError.of('graphql', CODE, 'The document nests too deeply to be parsed.');
    }
    if (!(error instanceof GraphQLError)) throw error;
    const message = /^Syntax Error: Document contains more tha\w \d+ tokens/.test(error.message)
      ? `The document has more than ${limits.parserMaxTokens} tokens (limits.parser_max_tokens).`
      : error.message;
    throw new RequestError('graphql', [formatRefusal(CODE, message, error.locations)]);
  }
}

/** Counts opening brackets, because most documents have too few to need the extra lexer pass. */
function mayNestDeeperThan(query: string, limit: number): boolean {
  const opening = /[{[]/g;
  let count = 0;
  while (count <= limit && opening.test(query)) count++;
  return count > limit;
}

function checkNesting(query: string, { parserMaxRecursion, parserMaxTokens }: ParserLimits): void {
  const lexer = new Lexer(new Source(query));
  let depth = 0;
  for (let count = 0; count <= parserMaxTokens; count++) {
    const { kind, line, column } = lexer.advance();
    if (kind === TokenKind.EOF) return;
    if (kind === TokenKind.BRACE_R || kind === TokenKind.BRACKET_R) depth--;
    if (kind === TokenKind.BRACE_L || kind === TokenKind.BRACKET_L) depth++;
    if (depth > parserMaxRecursion) {
      const message = `The document nests deeper than ${parserMaxRecursion} levels (limits.parser_max_recursion).`;
      throw new RequestError('graphql', [formatRefusal(CODE, message, [{ line, column }])]);
    }
  }
}
