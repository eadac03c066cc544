import { X509Certificate } from 'node:crypto';
import { createSecureContext } from 'node:tls';
import { scalar } from './scalars.js';

export const certificates = scalar(
  { expected: 'certificates as PEM text, such as ${file.ca.pem}', isSecret: true },
  (value) => (succeeds(() => new X509Certificate(value)) ? value : undefined),
);

export function isKeyPair(cert: string | undefined, key: string | undefined): boolean {
  return Boolean(cert && key) && succeeds(() => createSecureContext({ cert, key }));
}

function succeeds(attempt: () => unknown): boolean {
  try {
    attempt();
    return true;
  } catch {
    return false;
  }
}
