// Stands in for your identity provider: it signs a JWT for anyone, so use it only with demo data.
import { createServer } from 'node:http';
import { exportJWK, generateKeyPair, SignJWT } from 'jose';
import { listen } from '../shared/listen.js';

export async function startDemoIssuer() {
  const { publicKey, privateKey } = await generateKeyPair('ES256');
  const jwks = JSON.stringify({ keys: [await exportJWK(publicKey)] });
  const url = await listen(
    createServer((_, response) => response.end(jwks)),
    0,
  );
  return {
    settings: { GATEWAY_JWKS_URL: url, GATEWAY_JWT_ISSUER: url, GATEWAY_JWT_AUDIENCE: 'groups' },
    sign: (email, scope) =>
      new SignJWT({ iss: url, aud: 'groups', sub: email, email, scope })
        .setProtectedHeader({ alg: 'ES256' })
        .setExpirationTime('7d')
        .sign(privateKey),
  };
}
