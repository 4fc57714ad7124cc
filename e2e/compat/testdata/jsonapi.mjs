// Mints a customer token with kitsu, holds the answers against JSON:API's schema, and prints the token.
import assert from "node:assert/strict";
import { Validator } from "jsonapi-validator";
import Kitsu from "kitsu";

const [url, username, password] = process.argv.slice(2);
const baseURL = `${url}/api/rest/admin`;

const signIn = await fetch(`${baseURL}/auth`, { method: "POST", body: JSON.stringify({ auth: { username, password } }) });
const api = new Kitsu({ baseURL, headers: { Authorization: (await signIn.json()).jwt }, camelCaseTypes: false });

const answers = [];
api.interceptors.response.use(
  (response) => (answers.push(structuredClone(response.data)), response),
  (error) => (answers.push(structuredClone(error.response.data)), Promise.reject(error)),
);

const { data } = await api.create("customer-tokens", {
  "allowed-ips": ["127.0.0.0/8"],
  customer: { data: { type: "contractors", id: "15" } },
  accounts: { data: [{ type: "accounts", id: "9" }, { type: "accounts", id: "8" }] },
});
assert.equal(data.id, "15");
const { cfg } = JSON.parse(Buffer.from(data.token.split(".")[1], "base64url"));
assert.deepEqual([cfg.account_ids, cfg.allowed_ips], [[8, 9], ["127.0.0.0/8"]]);

await assert.rejects(api.create("customer-tokens", { "allowed-ips": ["nowhere"] }), (error) => {
  const pointers = error.errors.map((e) => e.source.pointer);
  assert.deepEqual(pointers, ["/data/attributes/allowed-ips", "/data/relationships/customer"]);
  return true;
});
await assert.rejects(api.get("gateways"), (error) => error.errors[0].status === "404");

assert.equal(answers.length, 3);
for (const answer of answers) new Validator().validate(answer);
console.log(data.token);
