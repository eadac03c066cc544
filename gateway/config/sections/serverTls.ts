import { createSecureContext } from 'node:tls';
import { refuse, section, type SettingsOf } from '../schema/collections.js';
import { readCertificates, readKey } from '../schema/pem.js';
import { scalar } from '../schema/scalars.js';

const AS_TEXT = 'as PEM text, which ${file.PATH} reads from a file';

/** `tls.supergraph`. No value is quoted in a message, since a key may have been put under any name. */
export const serverTls = section({
  certificate: scalar({ expected: `a certificate ${AS_TEXT}`, isSecret: true }, (text) =>
    text.trim() === '' ? undefined : readCertificates(text),
  ).describe('The certificate that clients are shown, as PEM text.'),
  certificate_chain: scalar(
    { expected: `certificates ${AS_TEXT}`, isSecret: true },
    readCertificates,
  )
    .optional()
    .describe('The certificates that lead from it to an authority, as PEM text.'),
  key: scalar(
    { expected: `a private key with no passphrase ${AS_TEXT}`, isSecret: true },
    readKey,
  ).describe("The certificate's private key, as PEM text."),
}).transform(({ certificate, certificate_chain = [], key }, context) => {
  if (!certificate[0]?.checkPrivateKey(key)) {
    return refuse(context, ['key'], 'this is not the key of tls.supergraph.certificate');
  }
  // A chain file often repeats the certificate, and some clients refuse one that comes twice.
  const chain = new Set([...certificate, ...certificate_chain].map((each) => each.toString()));
  const pem = {
    /** The server's own certificate comes first. */
    cert: [...chain].join(''),
    key: key.export({ type: 'pkcs8', format: 'pem' }).toString(),
  };
  try {
    createSecureContext(pem);
  } catch (error) {
    const { reason, message } = error as Error & { reason?: string };
    return refuse(context, ['certificate'], `TLS cannot use it: ${reason ?? message}`);
  }
  return pem;
});

export type ServerTlsSettings = SettingsOf<typeof serverTls>;
