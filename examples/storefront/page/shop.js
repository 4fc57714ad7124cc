import { log, showCart, showProblem, showRemaining, showShopper } from "./view.js";

const { edge } = document.body.dataset;
// The token stays in memory. What outlives the page is the session's cookie, which no script can read.
let grant, renewal;

// Steps run one at a time, so that a renewal cannot overtake a sign-out.
let queue = Promise.resolve();
function inTurn(step) {
  queue = queue.then(step).catch(reportError);
}

// send resolves to { status, headers, body }, with an error if the request was refused.
async function send(method, url, headers) {
  let answer;
  try {
    const response = await fetch(url, { method, headers, signal: AbortSignal.timeout(30_000) });
    const body = response.status === 204 ? {} : await response.json();
    answer = { status: response.status, headers: response.headers, body, error: body.error };
  } catch {
    answer = { error: { code: "unreachable", message: "There was no answer that this page may read." } };
  }
  log(`${method} ${new URL(url, location).pathname}`, answer);
  return answer;
}

// hold keeps a token, or none, and renews it halfway through its life.
function hold(next) {
  grant = next;
  clearTimeout(renewal);
  if (grant) renewIn(grant.expires_in / 2);
  showShopper(grant);
}

function renewIn(seconds) {
  clearTimeout(renewal);
  renewal = setTimeout(inTurn, Math.max(seconds, 1) * 1000, refresh);
}

// renew asks the shop's backend for a token, and returns the error if there is none.
async function renew() {
  const { status, body, error } = await send("POST", "/account/token");
  if (!error || status < 500) hold(error ? undefined : body);
  else renewIn(3); // an outage: the token in hand is good until it expires
  return error;
}

// refresh renews, and fetches the cart if the shopper is a new one.
async function refresh() {
  const before = grant?.shopper;
  const error = await renew();
  if (!error && grant.shopper !== before) await cart("GET", "/cart");
  else if (!grant && (before || error.code !== "signed_out")) showProblem(error); // a visitor is no problem
}

async function cart(method, path) {
  if (!grant) return;
  const call = () => send(method, edge + path, { Authorization: `Bearer ${grant.token}` });
  let answer = await call();
  if (answer.status === 401) {
    // The token has expired while the device slept, or was revoked. The backend knows which.
    const { shopper } = grant;
    const error = await renew();
    if (error) return showProblem(error);
    if (grant.shopper !== shopper) [method, path] = ["GET", "/cart"]; // another tab has signed in
    answer = await call();
  }
  showProblem(answer.error);
  showRemaining(answer.headers);
  if (!answer.error) showCart(answer.body);
}

async function signIn(shopper) {
  const { error } = await send("POST", `/account/sign-in/${shopper}`);
  showProblem(error);
  if (!error) await refresh();
}

async function signOutEverywhere() {
  const { status, error } = await send("POST", "/account/sign-out");
  if (status) hold(undefined);
  showProblem(error);
}

function onClick(selector, step) {
  for (const button of document.querySelectorAll(selector)) {
    button.addEventListener("click", () => inTurn(() => step(button.dataset)));
  }
}

onClick("[data-shopper]", ({ shopper }) => signIn(shopper));
onClick("#sign-out", signOutEverywhere);
onClick("[data-product]", ({ product }) => cart("POST", `/cart/${product}`));
onClick("#empty", () => cart("DELETE", "/cart"));
inTurn(refresh);
