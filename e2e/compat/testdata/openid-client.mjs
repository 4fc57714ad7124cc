// Discovery, grant, introspection and revocation. Prints each token that it revoked.
import assert from "node:assert/strict";
import * as client from "openid-client";

const [url, id, secret] = process.argv.slice(2);

for (const method of [client.ClientSecretBasic, client.ClientSecretPost]) {
  const config = await client.discovery(new URL(url), id, undefined, method(secret), {
    algorithm: "oauth2",
    execute: [client.allowInsecureRequests],
  });
  const grant = await client.clientCredentialsGrant(config, { scope: "VIEW TRANSACT" });
  assert.equal(grant.scope, "VIEW TRANSACT");
  assert.equal(grant.expires_in, 600);
  await assert.rejects(client.clientCredentialsGrant(config, { scope: "ALL" }), { error: "invalid_scope" });

  const found = await client.tokenIntrospection(config, grant.access_token);
  assert.deepEqual([found.active, found.client_id, found.aud, found.iss], [true, id, ["admin"], url]);

  await client.tokenRevocation(config, grant.access_token);
  assert.deepEqual(await client.tokenIntrospection(config, grant.access_token), { active: false });
  console.log(grant.access_token);
}
