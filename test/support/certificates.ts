import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { generate } from 'selfsigned';
import { temporaryFolder } from './cli.js';

/** A self-signed certificate for loopback, also saved as files. */
export async function loopbackCertificate(commonName = 'localhost') {
  const altNames = [
    { type: 2, value: 'localhost' },
    { type: 7, ip: '127.0.0.1' },
  ];
  const extensions = [
    { name: 'basicConstraints', cA: true },
    { name: 'subjectAltName', altNames },
  ];
  const { cert, private: key } = await generate([{ name: 'commonName', value: commonName }], {
    algorithm: 'sha256',
    extensions,
  });
  const file = join(temporaryFolder(), 'ca.pem');
  writeFileSync(file, cert);
  return { tls: { cert, key }, file };
}
