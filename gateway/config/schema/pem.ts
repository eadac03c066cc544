import { createPrivateKey, type KeyObject, X509Certificate } from 'node:crypto';
import { createSecureContext } from 'node:tls';
import { scalar } from './scalars.js';

const PEM_CERTIFICATE = /-----BEGIN CERTIFICATE-----[^-]*-----END CERTIFICATE-----/g;

/** Returns nothing unless every block of the text is a whole certificate. */
export function readCertificates(text: string): X509Certificate[] | undefined {
  const blocks = text.match(PEM_CERTIFICATE) ?? [];
  const begun = text.split('-----BEGIN CERTIFICATE').length - 1;
  if (blocks.length !== begun || (begun === 0 && text.trim() !== '')) return undefined;
  try {
    return blocks.map((block) => new X509Certificate(block));
  } catch {
    return undefined;
  }
}

export function readKey(text: string): KeyObject | undefined {
  try {
    // Without a passphrase, OpenSSL may ask the terminal for that of an encrypted key.
    return createPrivateKey({ key: text, passphrase: '' });
  } catch {
    return undefined;
  }
}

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
