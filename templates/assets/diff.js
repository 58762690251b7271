// @ts-check
// Opens a comment's form or more of a file, and marks files as viewed, without leaving the page. Each link and button
// also works by itself.

/**
 * @param {string} href
 * @returns {Promise<Document | undefined>} Nothing if the proposal has moved, which the reader must then be shown.
 */
async function load(href) {
  const response = await fetch(href).catch(() => undefined);
  if (!response?.ok) return undefined;
  const page = new DOMParser().parseFromString(await response.text(), "text/html");
  return page.querySelector(".notice.pinned") ? undefined : page;
}

/**
 * @param {Element} element
 * @returns {void}
 */
function announceForms(element) {
  element.dispatchEvent(new Event("forms-added", { bubbles: true }));
}

/**
 * @param {Element | null | undefined} row
 * @returns {Element | undefined} The cell of comments under that row, if it has one.
 */
function notesUnder(row) {
  return row?.nextElementSibling?.matches(".notes") ? row.nextElementSibling.children[0] : undefined;
}

/** @type {{ link: HTMLAnchorElement, form: HTMLFormElement } | undefined} The line that was chosen last. */
let chosen;

/**
 * @param {HTMLAnchorElement} link
 * @returns {Promise<HTMLFormElement | undefined>} The line's form, which may have been there already.
 */
async function insertForm(link) {
  const form = (await load(link.href))?.getElementById("compose")?.closest("form");
  const row = link.closest("tr");
  const loadedRow = form?.closest("tr");
  if (!form || !row || !loadedRow) return undefined;
  form.querySelector("#compose")?.removeAttribute("id");
  if (!notesUnder(row)) {
    row.after(loadedRow);
    loadedRow.children[0].replaceChildren();
  }
  const cell = notesUnder(row);
  // A split row has two lines, and each may have one form.
  const side = form.querySelector("[name=side]")?.getAttribute("value");
  const shown = cell?.querySelector(`[name=side][value=${side}]`)?.closest("form") ?? cell?.appendChild(form);
  if (shown === form) announceForms(form);
  return shown;
}

/**
 * @param {HTMLAnchorElement} link
 * @returns {Promise<boolean>} Whether that worked.
 */
async function openForm(link) {
  const form = await insertForm(link);
  if (!form) return false;
  chosen = { link, form };
  form.querySelector("textarea")?.focus();
  return true;
}

/**
 * @param {HTMLFormElement | undefined} form
 * @param {string} line
 * @returns {void}
 */
function startRangeAt(form, line) {
  const field = form?.elements.namedItem("start_line");
  if (!(field instanceof HTMLInputElement)) return;
  field.value = line;
  field.dispatchEvent(new Event("input", { bubbles: true }));
}

/**
 * @param {HTMLAnchorElement} link
 * @returns {string | undefined} What the links of one side of one file have in common.
 */
function sideOf(link) {
  return new URL(link.href).searchParams.get("at")?.replace(/\d+$/, "");
}

/**
 * Makes the open form cover every line up to this one. It stands under the last of them, and keeps its text.
 * @param {HTMLAnchorElement} link
 * @returns {Promise<boolean>} Whether that worked.
 */
async function extendRange(link) {
  const earlier = chosen;
  if (!earlier?.form.isConnected || sideOf(earlier.link) !== sideOf(link)) return openForm(link);
  const start = Math.min(Number(link.textContent), Number(new FormData(earlier.form).get("start_line")));
  if (Number(link.textContent) > Number(earlier.link.textContent)) {
    const text = earlier.form.querySelector("textarea")?.value ?? "";
    if (!(await openForm(link))) return false;
    append(chosen?.form, text);
    earlier.form
      .querySelector("[data-cancel]")
      ?.dispatchEvent(new MouseEvent("click", { bubbles: true, cancelable: true }));
  }
  startRangeAt(chosen?.form, String(start));
  return true;
}

/**
 * @param {HTMLFormElement | null | undefined} form
 * @param {string} text
 * @returns {void}
 */
function append(form, text) {
  const box = form?.querySelector("textarea");
  if (!box || !text) return;
  box.value = box.value ? `${box.value.trimEnd()}\n\n${text}` : text;
  box.rows = Math.min(20, Math.max(box.rows, box.value.split("\n").length + 1));
  box.dispatchEvent(new Event("input", { bubbles: true }));
  box.focus();
}

/**
 * Adds the chosen lines to the comment, as a suggestion to edit.
 * @param {HTMLAnchorElement} link
 * @returns {Promise<boolean>} Whether that worked.
 */
async function suggest(link) {
  const form = link.closest("form");
  const address = new URL(link.href);
  if (form) address.searchParams.set("suggest", String(new FormData(form).get("start_line")));
  const text = (await load(address.href))?.querySelector("#compose textarea")?.textContent;
  append(form, text ?? "");
  return text !== undefined;
}

/** @returns {void} */
function markRanges() {
  for (const cell of document.querySelectorAll("table.diff .in-range")) cell.classList.remove("in-range");
  for (const form of document.querySelectorAll("form.compose")) {
    if (!(form instanceof HTMLFormElement)) continue;
    const fields = new FormData(form);
    for (
      let line = Number(fields.get("line")), count = 0;
      line >= Number(fields.get("start_line")) && count < 200;
      line--, count++
    ) {
      form
        .closest("table")
        ?.querySelector(`th > a[href$="-${fields.get("side")}-${line}#compose"]`)
        ?.parentElement?.classList.add("in-range");
    }
  }
}

/**
 * @param {HTMLAnchorElement} link
 * @returns {Promise<boolean>} Whether that worked.
 */
async function expand(link) {
  const id = link.hash.slice(1);
  const table = link.closest("table");
  const loaded = (await load(link.href))?.querySelector(`#${id} > details > table.diff`);
  if (!table || !loaded) return false;
  // Forms that are open move to the same lines of the new table.
  const lineOf = (/** @type {Element | null} */ row) =>
    row?.querySelector("th a")?.getAttribute("href")?.split("&at=")[1];
  for (const notes of table.querySelectorAll("tr.notes")) {
    const line = lineOf(notes.previousElementSibling);
    const row = line && loaded.querySelector(`th a[href$="${line}"]`)?.closest("tr");
    if (!row) continue;
    notesUnder(row)?.parentElement?.remove();
    row.after(notes);
  }
  table.replaceWith(loaded);
  return true;
}

/**
 * @param {HTMLAnchorElement} link
 * @returns {Promise<boolean>}
 */
async function cancel(link) {
  const cell = link.closest("td");
  link.closest("form")?.remove();
  if (cell?.children.length === 0) cell.parentElement?.remove();
  return true;
}

/**
 * @param {HTMLAnchorElement} link
 * @param {boolean} hasShift
 * @returns {((link: HTMLAnchorElement) => Promise<boolean>) | undefined}
 */
function actionOf(link, hasShift) {
  if (link.matches("[data-cancel]")) return cancel;
  if (link.matches("[data-expand]")) return expand;
  if (link.matches("[data-suggest]")) return suggest;
  if (link.matches("th > a")) return hasShift ? extendRange : openForm;
  return undefined;
}

/**
 * Folds or unfolds the file at once, and tells the hub behind the scenes.
 * @param {HTMLButtonElement} button
 * @returns {Promise<void>}
 */
async function markViewed(button) {
  const file = button.closest(".file-change");
  const form = button.form;
  if (!file || !form) return;
  const body = new URLSearchParams(
    [...new FormData(form, button)].map(([name, value]) => [name, String(value)]),
  );
  const response = await fetch(form.action, { method: "POST", body, redirect: "manual" }).catch(
    () => undefined,
  );
  // Any other answer is a refusal, which the page that comes back explains.
  if (response?.type !== "opaqueredirect") return form.requestSubmit(button);
  const isViewed = button.value === "true";
  button.value = String(!isViewed);
  button.ariaChecked = String(isViewed);
  file.classList.toggle("is-viewed", isViewed);
  file.querySelector("details")?.toggleAttribute("open", !isViewed);
  document.querySelector(`.file-index [href="#${file.id}"]`)?.classList.toggle("is-viewed", isViewed);
  if (file.getBoundingClientRect().top < 0) file.scrollIntoView();
}

document.addEventListener("click", async (event) => {
  const control = event.target instanceof Element && event.target.closest("table.diff a, button.viewed");
  if (control instanceof HTMLButtonElement) {
    event.preventDefault();
    return markViewed(control);
  }
  if (!(control instanceof HTMLAnchorElement) || event.ctrlKey || event.metaKey) return;
  const act = actionOf(control, event.shiftKey);
  if (!act) return;
  event.preventDefault();
  if (!(await act(control))) location.assign(control.href);
  markRanges();
});
document.addEventListener(
  "input",
  ({ target }) => target instanceof HTMLInputElement && target.name === "start_line" && markRanges(),
);
document.addEventListener("reopen", async (event) => {
  if (event instanceof CustomEvent && event.target instanceof HTMLAnchorElement)
    startRangeAt(await insertForm(event.target), event.detail);
});
markRanges();
