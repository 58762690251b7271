// @ts-check
// Conveniences only: every page works without this script.
"use strict";

/**
 * @param {string} selector
 * @param {ParentNode} within
 * @returns {HTMLElement[]}
 */
function all(selector, within = document) {
  return [...within.querySelectorAll(selector)].filter((element) => element instanceof HTMLElement);
}

/**
 * @param {HTMLElement} button
 * @returns {void}
 */
function enableCopy(button) {
  button.hidden = !navigator.clipboard;
  button.addEventListener("click", async () => {
    await navigator.clipboard.writeText(button.previousElementSibling?.textContent ?? "");
    button.firstElementChild?.classList.replace("copy", "check");
    setTimeout(() => button.firstElementChild?.classList.replace("check", "copy"), 1500);
  });
}

/**
 * @param {HTMLElement} input
 * @returns {void}
 */
function enableFilter(input) {
  const menu = input.closest("details");
  if (!menu || !(input instanceof HTMLInputElement)) return;
  const choices = all(".choices a", menu);
  input.hidden = false;
  menu.addEventListener("toggle", () => input.focus());
  input.addEventListener("input", () => {
    const wanted = input.value.toLowerCase();
    for (const choice of choices) choice.hidden = !choice.textContent?.toLowerCase().includes(wanted);
  });
  input.addEventListener("keydown", (event) => {
    if (event.key === "Enter") choices.find((choice) => !choice.hidden)?.click();
  });
}

/**
 * @param {EventTarget | null} clicked
 * @returns {void}
 */
function closeMenus(clicked) {
  for (const menu of all(".menu[open]")) {
    if (!(clicked instanceof Node && menu.contains(clicked))) menu.removeAttribute("open");
  }
}

/** @returns {number[]} The first and last line that the address names, or nothing. */
function chosenLines() {
  const match = /^#L(\d+)(?:-L(\d+))?$/.exec(location.hash);
  return match ? [Number(match[1]), Number(match[2] ?? match[1])].sort((a, b) => a - b) : [];
}

/** @returns {void} */
function markLines() {
  const [first, last] = chosenLines();
  for (const row of all("tr.chosen")) row.classList.remove("chosen");
  for (let line = first; line <= last && document.getElementById(`L${line}`); line++) {
    document.getElementById(`L${line}`)?.classList.add("chosen");
  }
}

/**
 * A click on a line's number chooses it without scrolling, and with Shift extends the choice.
 * @param {MouseEvent} event
 * @returns {void}
 */
function chooseLine(event) {
  const link = event.target instanceof Element && event.target.closest('.code th a[href^="#L"]');
  if (!link || event.ctrlKey || event.metaKey) return;
  event.preventDefault();
  const [first] = chosenLines();
  history.replaceState(null, "", `#L${event.shiftKey && first ? `${first}-L` : ""}${link.textContent}`);
  markLines();
}

/**
 * Ctrl or Cmd with Enter presses a form's main button.
 * @param {KeyboardEvent} event
 * @returns {void}
 */
function sendOnShortcut(event) {
  if (
    event.key !== "Enter" ||
    !(event.ctrlKey || event.metaKey) ||
    !(event.target instanceof HTMLTextAreaElement)
  )
    return;
  if (event.target.form) all("button.primary", event.target.form)[0]?.click();
}

document.addEventListener("keydown", sendOnShortcut);
for (const select of all("[data-submit]")) {
  select.addEventListener("change", () => select.closest("form")?.requestSubmit());
}
all("[data-copy]").forEach(enableCopy);
all("[data-filter]").forEach(enableFilter);
document.addEventListener("click", (event) => closeMenus(event.target));
document.addEventListener("keydown", (event) => event.key === "Escape" && closeMenus(null));
document.addEventListener("click", chooseLine);
addEventListener("hashchange", markLines);
document.documentElement.classList.add("scripted");
markLines();
document.querySelector("tr.chosen")?.scrollIntoView();

// On a phone, a row of tabs may be wider than the screen.
for (const tab of document.querySelectorAll("nav > [aria-current]")) {
  const row = tab.parentElement?.getBoundingClientRect();
  const own = tab.getBoundingClientRect();
  if (row && own.right > row.right)
    tab.parentElement?.scrollBy(own.left - row.left - (row.width - own.width) / 2, 0);
}
