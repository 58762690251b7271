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
 * The ids in Markdown have a prefix, which a link from elsewhere does not know, and may differ from it in case.
 * @returns {void}
 */
function findAnchor() {
  if (!location.hash || document.querySelector(":target")) return;
  let name;
  try {
    name = decodeURIComponent(location.hash).replace(/^#(user-content-)?/, "");
  } catch {
    return;
  }
  const wanted = [name, name.replace(/^md-/, "")].map((each) => each.toLowerCase());
  for (const element of all(".markdown [id], .markdown a[name]")) {
    const id = element.id || (element.getAttribute("name") ?? "");
    const inFile = id.replace(/^md-/, "").toLowerCase();
    if (!wanted.includes(inFile) && !wanted.includes(inFile.replace(/^\w+:/, ""))) continue;
    const target = new URL(`#${id}`, location.href);
    if (target.hash !== location.hash) location.replace(target);
    return;
  }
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

/** @type {Record<string, [string, number]>} What each key steps through, and in which direction. */
const STEPS = { j: [".file-change", 1], k: [".file-change", -1], n: [".remark", 1], p: [".remark", -1] };

/**
 * Steps from the element that has the focus, or else from the top of the window.
 * @param {string} selector
 * @param {number} direction
 * @returns {void}
 */
function step(selector, direction) {
  const stops = all(selector).filter((stop) => stop.checkVisibility());
  if (direction < 0) stops.reverse();
  const at = stops.findIndex((stop) => stop.matches(":focus"));
  const next =
    at >= 0 ? stops[at + 1] : stops.find((stop) => stop.getBoundingClientRect().top * direction > 1);
  if (!next) return;
  next.tabIndex = -1;
  next.focus({ preventScroll: true });
  next.scrollIntoView({ block: selector === ".remark" ? "center" : "start" });
}

/**
 * @param {KeyboardEvent} event
 * @returns {void}
 */
function followShortcut(event) {
  const isTyping = event.target instanceof Element && event.target.matches("input, textarea, select");
  if (isTyping || event.ctrlKey || event.metaKey || event.altKey) return;
  const control = all("[data-key]").find((each) => each.dataset.key === event.key);
  if (control) {
    event.preventDefault();
    control.focus({ preventScroll: control instanceof HTMLButtonElement });
    control.click();
  } else if (Object.hasOwn(STEPS, event.key)) {
    step(...STEPS[event.key]);
  }
}

document.addEventListener("keydown", followShortcut);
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
addEventListener("hashchange", findAnchor);
addEventListener("load", findAnchor);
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
