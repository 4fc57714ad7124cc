// Usage: node provider.js PORT REDIRECT_URI
//
// An OpenID Connect provider whose sign-in page believes anything: it takes the
// person's claims as JSON. They are served at userinfo, as the standard has it.
import { generateKeyPairSync, sign } from "node:crypto";
import { text } from "node:stream/consumers";
import Provider from "oidc-provider";

const [port, redirectURI] = process.argv.slice(2);
const { privateKey } = generateKeyPairSync("rsa", { modulusLength: 2048 });
const people = new Map();
let lastAnswer = "";

// Its host is not the console's, so that browsers treat it as another site.
const provider = new Provider(`http://localhost:${port}`, {
  clients: [{ client_id: "console", client_secret: "hunter2 & co", redirect_uris: [redirectURI] }],
  jwks: { keys: [privateKey.export({ format: "jwk" })] },
  claims: { openid: ["sub"], email: ["email", "email_verified"], groups: ["groups"] },
  pkce: { required: () => true },
  cookies: { keys: ["for tests"] },
  features: { devInteractions: { enabled: false } },
  findAccount: (_, accountId) => ({ accountId, claims: () => people.get(accountId) }),
  renderError: (ctx, out) => (ctx.body = JSON.stringify(out)),
});

// The sign-in page also shows the request, for a test to send again with a change.
async function interact(ctx) {
  const { params } = await provider.interactionDetails(ctx.req, ctx.res);
  if (ctx.method === "GET") {
    const request = `${provider.issuer}/auth?${new URLSearchParams(params)}`.replaceAll("&", "&amp;");
    ctx.body = `<!doctype html><link rel="icon" href="data:,"><main><p id="request">${request}</p>
      <form method="post"><input id="claims" name="claims"><button>Continue</button></form></main>`;
    return;
  }
  const claims = JSON.parse(new URLSearchParams(await text(ctx.req)).get("claims"));
  let result = claims; // an error and its description
  if (!claims.error) {
    people.set(claims.sub, claims);
    const grant = new provider.Grant({ accountId: claims.sub, clientId: params.client_id });
    grant.addOIDCScope(params.scope);
    result = { login: { accountId: claims.sub }, consent: { grantId: await grant.save() } };
  }
  ctx.status = 303;
  ctx.redirect(await provider.interactionResult(ctx.req, ctx.res, result));
}

// A person with an "aud" gets an ID token that is well signed, but for that client.
function readdress(idToken) {
  const [header, payload] = idToken.split(".");
  const claims = JSON.parse(Buffer.from(payload, "base64url"));
  const { aud } = people.get(claims.sub);
  if (!aud) return idToken;
  const input = `${header}.${Buffer.from(JSON.stringify({ ...claims, aud })).toString("base64url")}`;
  return `${input}.${sign("sha256", Buffer.from(input), privateKey).toString("base64url")}`;
}

provider.use(async (ctx, next) => {
  if (ctx.path.startsWith("/interaction/")) return interact(ctx);
  if (ctx.path === "/last-answer") return (ctx.body = lastAnswer);
  // It remembers nobody, so that one browser can be many people.
  ctx.req.headers.cookie = ctx.get("cookie").replace(/_session[^;]*;? ?/g, "");
  await next();
  if (ctx.response.get("location")?.startsWith(redirectURI)) lastAnswer = ctx.response.get("location");
  if (ctx.body?.id_token) ctx.body.id_token = readdress(ctx.body.id_token);
});

provider.listen(Number(port), "127.0.0.1");
