/**
 * Shared entities let a small result stand for an enormous response. Its length is checked before
 * the string is flattened, so that it never takes that much memory.
 */
export const MAX_RESPONSE_LENGTH = 128 * 2 ** 20;

export const RESPONSE_TOO_LARGE = 'RESPONSE_TOO_LARGE';
