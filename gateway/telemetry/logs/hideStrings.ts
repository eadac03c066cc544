/** A comment, a block string or a string. One that is never closed runs to the end. */
const TEXT = /#[^\n\r]*|"""(?:\\"""|[^])*?(?:"""|$)|"(?:\\[^]?|[^"\\])*(?:"|$)/g;

/** A document, valid or not, less its strings and comments: a password may be written in place. */
export function hideStrings(document: string): string {
  return document.replace(TEXT, (text) => (text.startsWith('#') ? '' : '"…"'));
}
