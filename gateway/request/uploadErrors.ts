import { RequestError } from './RequestError.js';

export function cannotStream(message: string): RequestError {
  return RequestError.of(400, 'FILE_UPLOADS_OPERATION_CANNOT_STREAM', message);
}

export function filesInStream(): RequestError {
  return cannotStream('A subscription or a live query cannot have files.');
}

export function tooManyFiles(maxFiles: number): RequestError {
  const message = `The request has more than the limit of ${maxFiles} files.`;
  return RequestError.of(413, 'FILE_UPLOADS_LIMITS_MAX_FILES_EXCEEDED', message);
}

export function fileTooLarge(filename: string, maxBytes: number): RequestError {
  const message = `The file ${quote(filename)} is larger than the limit of ${maxBytes} bytes.`;
  return RequestError.of(413, 'FILE_UPLOADS_LIMITS_MAX_FILE_SIZE_EXCEEDED', message);
}

/** A client's text may have any length and any character, and a message may reach the log. */
export function quote(text: string): string {
  return JSON.stringify(text.slice(0, 200));
}
