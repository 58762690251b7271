// @ts-check
// Opens again each comment on a line that was begun and not sent. If its line is not on the page, its text is shown.

/**
 * @typedef {{ at: string, place: string, start: string, text: string }} Unsent
 */

const token = document.querySelector("[name=form_token]")?.getAttribute("value");
const KEY_START = `unsent ${token} ${location.pathname} `;

/**
 * @param {EventTarget | null} target
 * @returns {Unsent | undefined} What the form around that element holds, if it is for a line.
 */
function unsentAround(target) {
  const form = target instanceof Element && target.closest("form.compose");
  if (!(form instanceof HTMLFormElement)) return undefined;
  const fields = new FormData(form);
  const link = form
    .closest("table")
    ?.querySelector(`th > a[href$="-${fields.get("side")}-${fields.get("line")}#compose"]`);
  if (!(link instanceof HTMLAnchorElement)) return undefined;
  return {
    at: new URL(link.href).searchParams.get("at") ?? "",
    place: `${form.closest(".file-diff")?.querySelector(".path")?.textContent}, line ${fields.get("line")}`,
    start: String(fields.get("start_line")),
    text: String(fields.get("comment")),
  };
}

/**
 * @param {EventTarget | null} target
 * @returns {void}
 */
function forget(target) {
  sessionStorage.removeItem(KEY_START + unsentAround(target)?.at);
}

/**
 * @param {Unsent} unsent
 * @returns {void}
 */
function showApart({ at, place, text }) {
  const make = (/** @type {string} */ tag, /** @type {object} */ properties) =>
    Object.assign(document.createElement(tag), properties);
  const card = make("section", { className: "card unsent" });
  const head = make("p", { className: "card-head" });
  const discard = make("button", { className: "button quiet small", textContent: "Discard" });
  discard.addEventListener("click", () => {
    sessionStorage.removeItem(KEY_START + at);
    card.remove();
  });
  head.append(
    make("span", {
      className: "grow",
      textContent: `You did not send this comment on ${place}. That line has changed, or is not on this page.`,
    }),
    discard,
  );
  card.append(head, make("pre", { className: "card-body", textContent: text }));
  document.querySelector(".changes")?.before(card);
}

document.addEventListener("input", ({ target }) => {
  const unsent = unsentAround(target);
  if (unsent?.text.trim()) sessionStorage.setItem(KEY_START + unsent.at, JSON.stringify(unsent));
  else forget(target);
});
document.addEventListener("submit", ({ target }) => forget(target));
document.addEventListener(
  "click",
  ({ target }) => target instanceof Element && forget(target.closest("[data-cancel]")),
  { capture: true },
);
for (const key of Object.keys(sessionStorage).filter((key) => key.startsWith(KEY_START))) {
  /** @type {Unsent} */
  const unsent = JSON.parse(sessionStorage.getItem(key) ?? "");
  const link = document.querySelector(`th > a[href$="at=${unsent.at}#compose"]`);
  // `diff.js` opens the form, and `drafts.js` fills it.
  if (link) link.dispatchEvent(new CustomEvent("reopen", { bubbles: true, detail: unsent.start }));
  else showApart(unsent);
}
