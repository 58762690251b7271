// @ts-check
// Keeps what is typed in a text box until it is sent, so that following a link or reloading loses nothing.
// Drafts stay in this tab, and go when it is closed or its user signs out.

const PREFIX = "draft ";
/** The fields that say which line, comment or version of a file a form is about. */
const SUBJECT = ["path_slug", "side", "line", "reply_to", "commit", "method", "template", "pattern"];

/**
 * The form's token belongs to one sign-in, so nobody is offered another person's draft.
 * @param {HTMLTextAreaElement} box
 * @returns {string | undefined}
 */
function keyOf(box) {
  if (!box.form || box.name === "public_key" || "secret" in box.dataset) return undefined;
  const fields = new FormData(box.form);
  const subject = ["form_token", ...SUBJECT].map((name) => fields.get(name));
  return PREFIX + JSON.stringify([box.form.getAttribute("action")?.split("?")[0], box.name, subject]);
}

/**
 * @param {ParentNode} within
 * @returns {void}
 */
function restore(within) {
  for (const box of within.querySelectorAll("textarea")) {
    const draft = sessionStorage.getItem(keyOf(box) ?? "");
    if (!draft || draft === box.value) continue;
    box.value = draft;
    for (let menu = box.closest("details"); menu; menu = menu.parentElement?.closest("details") ?? null)
      menu.open = true;
  }
}

/**
 * @param {ParentNode} within
 * @returns {void}
 */
function forget(within) {
  for (const box of within.querySelectorAll("textarea")) sessionStorage.removeItem(keyOf(box) ?? "");
}

document.addEventListener("input", ({ target }) => {
  if (!(target instanceof HTMLTextAreaElement)) return;
  const key = keyOf(target);
  if (key) sessionStorage.setItem(key, target.value);
});
document.addEventListener("submit", ({ target, defaultPrevented }) => {
  if (!(target instanceof HTMLFormElement) || defaultPrevented) return;
  if (target.getAttribute("action") === "/logout") sessionStorage.clear();
  else forget(target);
});
document.addEventListener(
  "click",
  ({ target }) => {
    const form = target instanceof Element && target.closest("[data-cancel]")?.closest("form");
    if (form) forget(form);
  },
  { capture: true },
);
// `diff.js` says so when it has added forms to the page.
document.addEventListener("forms-added", ({ target }) => target instanceof Element && restore(target));
restore(document);
