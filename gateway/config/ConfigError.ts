/** A fault in a file or a flag. Its message is complete and holds no secret: print it, not the stack. */
export class ConfigError extends Error {
  override readonly name = 'ConfigError';

  /** Several problems become a line each. */
  constructor(problems: string | readonly string[]) {
    super(typeof problems === 'string' ? problems : problems.join('\n'));
  }
}
