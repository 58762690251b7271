// @ts-check
// Keeps checks and logs up to date. Without this, a running job's page reloads itself.

const POLL_MILLISECONDS = 2500;
/** A log that has grown past this is loaded again, which leaves only its end. */
const MAX_LOG_CHARACTERS = 2_000_000;

/**
 * @param {number} milliseconds
 * @returns {Promise<void>}
 */
function pause(milliseconds) {
  return new Promise((resolve) => setTimeout(resolve, milliseconds));
}

/**
 * @param {string} address
 * @returns {Promise<Response | null>} Null if the hub is away for the moment.
 */
async function ask(address) {
  const response = await fetch(address).catch(() => null);
  return response && response.status < 500 ? response : null;
}

/**
 * Replaces each part whose `data-live` has changed, unless someone is writing in it.
 * @param {Document} fresh
 * @returns {void}
 */
function showChanges(fresh) {
  for (const part of document.querySelectorAll("[data-live]")) {
    const newer = fresh.getElementById(part.id);
    if (!newer) {
      location.reload();
    } else if (newer.dataset.live !== part.getAttribute("data-live") && !part.querySelector("textarea")) {
      keepChoices(part, newer);
      part.replaceWith(newer);
    }
  }
}

/**
 * @param {Element} older
 * @param {Element} newer
 * @returns {void}
 */
function keepChoices(older, newer) {
  for (const field of newer.querySelectorAll("select, [type=checkbox]")) {
    const before = older.querySelector(`[name="${field.getAttribute("name")}"]`);
    if (field instanceof HTMLSelectElement && before instanceof HTMLSelectElement) field.value = before.value;
    if (field instanceof HTMLInputElement && before instanceof HTMLInputElement)
      field.checked = before.checked;
  }
}

/** @returns {Promise<void>} */
async function followPage() {
  for (;;) {
    await pause(POLL_MILLISECONDS);
    const address = document.querySelector("[data-poll]")?.getAttribute("data-poll");
    if (typeof address !== "string") return;
    const response = document.hidden ? null : await ask(address || location.href);
    if (!response) continue;
    if (!response.ok) return;
    showChanges(new DOMParser().parseFromString(await response.text(), "text/html"));
  }
}

/**
 * @param {HTMLElement} log
 * @returns {Promise<void>}
 */
async function followLog(log) {
  let cursor = log.dataset.cursor ?? "";
  let length = 0;
  for (;;) {
    const response = await ask(`${log.dataset.source}?wait=25&cursor=${cursor}`);
    if (!response) {
      await pause(POLL_MILLISECONDS);
      continue;
    }
    if (!response.ok) return;
    /** @type {{html: string, next_cursor: string, is_complete: boolean, is_restarted: boolean}} */
    const part = await response.json();
    const isAtEnd = log.scrollHeight - log.scrollTop - log.clientHeight < 40;
    if (part.is_restarted) log.replaceChildren();
    // The hub has escaped the job's text, and added only spans for colours.
    log.insertAdjacentHTML("beforeend", part.html);
    if (isAtEnd) log.scrollTop = log.scrollHeight;
    length += part.html.length;
    if (length > MAX_LOG_CHARACTERS) return location.reload();
    if (part.is_complete) return;
    cursor = part.next_cursor;
  }
}

const log = document.getElementById("log");
if (log && log.dataset.state !== "success") log.scrollTop = log.scrollHeight;
if (log?.dataset.source) followLog(log);
followPage();
