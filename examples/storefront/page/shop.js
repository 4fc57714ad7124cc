const { edge, token } = document.body.dataset;
const $ = (selector) => document.querySelector(selector);
const money = (cents) => (cents / 100).toLocaleString("en", { style: "currency", currency: "EUR" });

async function call(method, path) {
  let status = "–";
  let problem;
  try {
    const response = await fetch(edge + path, { method, headers: { Authorization: `Bearer ${token}` } });
    status = response.status;
    const body = await response.json();
    if (response.ok) showCart(body);
    else problem = body.error; // any page may read the edge's refusals
  } catch {
    problem = { code: "unreachable", message: "the edge gave no answer that this page may read" };
  }

  $("#refusal").hidden = !problem;
  $("#refusal code").textContent = problem?.code ?? "";
  $("#refusal span").textContent = problem?.message ?? "";
  const entry = row(`${method} ${path}`, `${status} ${problem?.code ?? "ok"}`);
  entry.className = problem ? "refused" : "passed";
  $("#calls").replaceChildren(entry, ...[...$("#calls").children].slice(0, 7));
}

function showCart(lines) {
  const cost = (line) => line.quantity * line.product.cents;
  $("#cart").replaceChildren(...lines.map((line) => row(`${line.quantity} × ${line.product.name}`, money(cost(line)))));
  $("#total").textContent = money(lines.reduce((sum, line) => sum + cost(line), 0));
}

function row(...cells) {
  const item = document.createElement("li");
  item.append(...cells.map((textContent) => Object.assign(document.createElement("span"), { textContent })));
  return item;
}

for (const link of document.querySelectorAll("nav a")) {
  if (link.origin === location.origin) link.ariaCurrent = "page";
}
for (const button of document.querySelectorAll("[data-product]")) {
  button.append(` · ${money(button.dataset.cents)}`);
  button.addEventListener("click", () => call("POST", `/cart/${button.dataset.product}`));
}
$("#empty").addEventListener("click", () => call("DELETE", "/cart"));
call("GET", "/cart");
