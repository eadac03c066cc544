import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { tempFolder } from '../support/tempFolder.js';

/** A server's certificate from OpenSSL, under an intermediate authority and a root. */
export function certify(name = 'IP:127.0.0.1') {
  const folder = tempFolder();
  const read = (file: string) => readFileSync(join(folder, file), 'utf8');
  function issue(subject: string, more = '') {
    const request = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=${subject} -out ${subject}.pem -keyout ${subject}.key ${more}`;
    execFileSync('openssl', request.trim().split(' '), { cwd: folder, stdio: 'ignore' });
  }
  issue('root');
  issue('middle', '-CA root.pem -CAkey root.key');
  issue('server', `-CA middle.pem -CAkey middle.key -addext subjectAltName=${name}`);
  return {
    ca: read('root.pem'),
    caFile: join(folder, 'root.pem'),
    /** The value of `tls.supergraph`. */
    supergraph: {
      certificate: read('server.pem'),
      certificate_chain: read('middle.pem'),
      key: read('server.key'),
    },
  };
}
