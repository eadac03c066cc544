/** Matches a comment, a block string or a string. An unterminated one runs to the end. */
const TEXT = /#[^\n\r]*|"""(?:\\"""|[^])*?(?:"""|$)|"(?:\\[^]?|[^"\\])*(?:"|$)/g;

/** Removes the strings and comments of a document, valid or not, since they may hold a password. */
export function hideStrings(document: string): string {
  return document.replace(TEXT, (text) => (text.startsWith('#') ? '' : '"…"'));
}
