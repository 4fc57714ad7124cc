// Conveniences only: every page works without this file.
"use strict";

async function copy(source) {
  getSelection().selectAllChildren(source);
  try {
    await navigator.clipboard.writeText(source.textContent);
    return true;
  } catch {
    return document.execCommand("copy"); // pages on plain HTTP have no clipboard API
  }
}

for (const button of document.querySelectorAll("[data-copy]")) {
  const label = button.querySelector("span");
  const announcer = document.getElementById("announcer");
  let reset;
  button.hidden = false;
  button.addEventListener("click", async () => {
    const copied = await copy(document.getElementById(button.dataset.copy));
    label.textContent = announcer.textContent = copied ? "Copied" : "Selected: copy it by hand";
    clearTimeout(reset);
    reset = setTimeout(() => {
      label.textContent = "Copy";
      announcer.textContent = "";
    }, 3000);
  });
}

// A double click would send a form twice before the first answer has marked it as sent.
for (const form of document.querySelectorAll("form[method=post]:has([name=ticket])")) {
  let sent = -Infinity;
  form.addEventListener("submit", (event) => {
    if (event.timeStamp - sent < 5000) {
      event.preventDefault();
    } else {
      sent = event.timeStamp;
    }
  });
}
