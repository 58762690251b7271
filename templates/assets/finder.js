// @ts-check
// Shows the matching files while a path is typed. Enter opens the first, and the arrows choose another.

const finder = document.querySelector("form#finder");
let latest = Promise.resolve();

/**
 * @param {HTMLFormElement} form
 * @returns {string}
 */
function addressOf(form) {
  return `${form.action}?${new URLSearchParams([...new FormData(form)].map(([name, value]) => [name, String(value)]))}`;
}

/**
 * @param {HTMLFormElement} form
 * @returns {Promise<void>}
 */
async function show(form) {
  const address = addressOf(form);
  if (address === location.href) return;
  const response = await fetch(address).catch(() => undefined);
  const found = new DOMParser()
    .parseFromString((await response?.text()) ?? "", "text/html")
    .getElementById("found");
  if (!found) return;
  document.getElementById("found")?.replaceWith(found);
  history.replaceState(null, "", address);
}

/** @returns {HTMLAnchorElement[]} */
function links() {
  return [...document.querySelectorAll("#found li a")].filter((link) => link instanceof HTMLAnchorElement);
}

if (finder instanceof HTMLFormElement) {
  // One request runs at a time, and each asks for what has been typed by then.
  finder.addEventListener("input", () => {
    latest = latest.then(() => show(finder));
  });
  finder.addEventListener("submit", async (event) => {
    event.preventDefault();
    await latest;
    links()[0]?.click();
  });
  document.addEventListener("keydown", (event) => {
    if (event.key !== "ArrowDown" && event.key !== "ArrowUp") return;
    event.preventDefault();
    const at = links().findIndex((link) => link.matches(":focus"));
    (links()[at + (event.key === "ArrowDown" ? 1 : -1)] ?? finder.querySelector("[name=name]"))?.focus();
  });
}
