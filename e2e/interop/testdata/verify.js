// Usage: verify.js ISSUER ALG HS_SECRET TOKEN...
// Prints each token's claims, or why it is refused, a line each.
import { createRemoteJWKSet, errors, jwtVerify } from "jose";

const [issuer, alg, secret, ...tokens] = process.argv.slice(2);
const key = alg.startsWith("HS")
  ? new TextEncoder().encode(secret)
  : createRemoteJWKSet(new URL(`${issuer}/.well-known/jwks.json`));

for (const token of tokens) {
  try {
    const { payload } = await jwtVerify(token, key, { issuer, audience: "storefront", algorithms: [alg], requiredClaims: ["exp"] });
    console.log(JSON.stringify(payload));
  } catch (error) {
    if (!(error instanceof errors.JWSSignatureVerificationFailed)) throw error;
    console.log("bad signature");
  }
}
