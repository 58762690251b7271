// @ts-check
// Opens a comment's form, or more of a file, without leaving the page. Each link also works by itself.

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

/**
 * @param {HTMLAnchorElement} link
 * @returns {Promise<boolean>} Whether that worked.
 */
async function openForm(link) {
  const form = (await load(link.href))?.getElementById("compose")?.closest("form");
  const row = link.closest("tr");
  const loadedRow = form?.closest("tr");
  if (!form || !row || !loadedRow) return false;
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
  shown?.querySelector("textarea")?.focus();
  return true;
}

/**
 * @param {HTMLAnchorElement} link
 * @returns {Promise<boolean>} Whether that worked.
 */
async function expand(link) {
  const id = link.hash.slice(1);
  const table = link.closest("table");
  const loaded = (await load(link.href))?.querySelector(`#${id} table.diff`);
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

document.addEventListener("click", async (event) => {
  const link = event.target instanceof Element && event.target.closest("table.diff a");
  if (!(link instanceof HTMLAnchorElement) || event.ctrlKey || event.metaKey || event.shiftKey) return;
  if (link.matches("[data-cancel]")) {
    event.preventDefault();
    const cell = link.closest("td");
    link.closest("form")?.remove();
    if (cell?.children.length === 0) cell.parentElement?.remove();
    return;
  }
  const act = link.matches("[data-expand]") ? expand : link.hash === "#compose" && openForm;
  if (!act) return;
  event.preventDefault();
  if (!(await act(link))) location.assign(link.href);
});
