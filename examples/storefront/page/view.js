// What the page shows. Tokens are the business of shop.js.

const $ = (selector) => document.querySelector(selector);
const money = (cents) => (cents / 100).toLocaleString("en", { style: "currency", currency: "EUR" });
let expires;

export function showShopper(grant) {
  const name = grant ? `Shopper ${grant.shopper}` : "";
  if (name !== $("#name").textContent) {
    showCart();
    showRemaining();
  }
  $("#guest").hidden = Boolean(grant);
  $("#shopper").hidden = !grant;
  $("#name").textContent = name;
  $("#token").textContent = grant ? `…${grant.token.slice(-6)}` : "";
  for (const button of document.querySelectorAll("main button")) button.disabled = !grant;
  expires = grant && Date.now() + grant.expires_in * 1000;
  showTimeLeft();
}

function showTimeLeft() {
  $("#left").textContent = expires ? `${Math.max(0, Math.ceil((expires - Date.now()) / 1000))} s` : "";
}

export function showCart(lines) {
  const cost = (line) => line.quantity * line.product.cents;
  $("#cart").replaceChildren(...(lines ?? []).map((line) => row(`${line.quantity} × ${line.product.name}`, money(cost(line)))));
  $("#total").textContent = lines ? money(lines.reduce((sum, line) => sum + cost(line), 0)) : "–";
}

export function showRemaining(headers) {
  const remaining = headers?.get("X-RateLimit-Remaining");
  $("#remaining").textContent = remaining ? `${remaining} of ${headers.get("X-RateLimit-Limit")} calls a minute left` : "";
}

export function showProblem(error) {
  $("#refusal").hidden = !error;
  $("#refusal code").textContent = error?.code ?? "";
  $("#refusal span").textContent = error?.message ?? "";
}

export function log(request, { status, error }) {
  const entry = row(request, `${status ?? "–"} ${error?.code ?? "ok"}`);
  entry.className = error ? "refused" : "passed";
  $("#calls").replaceChildren(entry, ...[...$("#calls").children].slice(0, 7));
}

function row(...cells) {
  const item = document.createElement("li");
  item.append(...cells.map((textContent) => Object.assign(document.createElement("span"), { textContent })));
  return item;
}

for (const link of document.querySelectorAll("nav a")) {
  if (link.origin === location.origin) link.ariaCurrent = "page";
}
for (const button of document.querySelectorAll("[data-product]")) button.append(` · ${money(button.dataset.cents)}`);
setInterval(showTimeLeft, 250);
