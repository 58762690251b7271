// @ts-check
// Previews, attachments and the completion of `@` and `#`, for each text box that has a Preview button.

/**
 * @typedef {{ form: HTMLFormElement, box: HTMLTextAreaElement, button: HTMLButtonElement }} Editor
 */

/**
 * @param {EventTarget | null} target
 * @returns {Editor | undefined}
 */
function editorOf(target) {
  const form = target instanceof Element ? target.closest("form") : null;
  const box = form?.querySelector("textarea");
  const button = form?.querySelector("[data-preview]");
  return form && box && button instanceof HTMLButtonElement ? { form, box, button } : undefined;
}

/**
 * @param {Editor} editor
 * @param {string} text An empty one clears the complaint.
 * @returns {void}
 */
function complain({ form, box }, text) {
  form.querySelector(".notice.danger")?.remove();
  if (!text) return;
  box.before(
    Object.assign(document.createElement("p"), {
      className: "notice danger",
      role: "alert",
      textContent: text,
    }),
  );
}

/**
 * Sends what the Preview button would.
 * @param {Editor} editor
 * @param {string} text
 * @param {File} [file]
 * @returns {Promise<Document | undefined>} The page that came back, or nothing if it was a refusal.
 */
async function send(editor, text, file) {
  const body = new FormData();
  body.set("form_token", new FormData(editor.form).get("form_token") ?? "");
  body.set("body", text);
  if (file) body.set("file", file);
  const response = await fetch(editor.button.formAction, { method: "POST", body }).catch(() => undefined);
  const page = new DOMParser().parseFromString((await response?.text()) ?? "", "text/html");
  if (response?.ok) return page;
  const reason = page.querySelector("main .notice, main p")?.textContent;
  complain(editor, reason ?? "The hub could not be reached, or the file is over 25 MiB.");
  return undefined;
}

/**
 * @param {Editor} editor
 * @returns {Promise<void>}
 */
async function togglePreview(editor) {
  const shown = editor.form.querySelector(".preview");
  complain(editor, "");
  const preview = shown ? undefined : (await send(editor, editor.box.value))?.querySelector(".preview");
  editor.form.querySelector(".preview")?.remove();
  if (preview) editor.box.after(preview);
  editor.box.hidden = Boolean(preview);
  editor.button.querySelector("span")?.replaceChildren(preview ? "Write" : "Preview");
  editor.box.focus();
}

/**
 * @param {HTMLTextAreaElement} box
 * @param {string} text
 * @param {number} start
 * @param {number} end
 * @returns {void}
 */
function replaceText(box, text, start, end) {
  box.setRangeText(text, start, end, box.selectionEnd === end ? "end" : "preserve");
  box.dispatchEvent(new Event("input", { bubbles: true }));
}

/**
 * A placeholder holds each file's place in the text while it is uploaded, and the form cannot be sent until then.
 * @param {Editor} editor
 * @param {File[]} files
 * @returns {Promise<void>}
 */
async function attach(editor, files) {
  const { box } = editor;
  complain(editor, "");
  if (box.hidden) await togglePreview(editor);
  for (const file of files) {
    const placeholder = `[Uploading ${file.name}…]`;
    const gap = /(^|\n)$/.test(box.value.slice(0, box.selectionStart)) ? "" : "\n";
    replaceText(box, `${gap}${placeholder}\n`, box.selectionStart, box.selectionEnd);
    box.setCustomValidity(`${file.name} is still being uploaded.`);
    const link = (await send(editor, "", file))?.querySelector("main textarea")?.textContent ?? "";
    box.setCustomValidity("");
    const at = box.value.indexOf(placeholder);
    if (at >= 0) replaceText(box, link, at, at + placeholder.length);
  }
}

/**
 * @param {Event} event
 * @param {DataTransfer | null} transfer
 * @returns {void}
 */
function takeFiles(event, transfer) {
  const editor = editorOf(event.target);
  if (!editor || !transfer?.files.length) return;
  // Copied cells or paragraphs come with a picture of themselves, and their text is what is meant.
  if (transfer.types.includes("text/plain") && transfer.types.includes("text/html")) return;
  event.preventDefault();
  attach(editor, [...transfer.files]);
}

/**
 * @param {HTMLTextAreaElement} box
 * @returns {string | undefined} The `@…` or `#…` that ends at the cursor.
 */
function typedIn(box) {
  return /(?:^|[\s(])([@#][\p{L}\d_-]{0,40})$/u.exec(box.value.slice(0, box.selectionStart))?.[1];
}

/** @returns {void} */
function closeOffers() {
  document.querySelector(".offers")?.remove();
}

/**
 * @param {Editor} editor
 * @returns {Promise<void>}
 */
async function offerCompletions({ box, button }) {
  const typed = typedIn(box);
  if (!typed) return closeOffers();
  const repo = new URL(button.formAction).pathname.replace(/\/preview$/, "");
  const response = await fetch(`/api/repos${repo}/completions?typed=${encodeURIComponent(typed)}`).catch(
    () => undefined,
  );
  /** @type {{ text: string, about: string }[]} */
  const items = response?.ok ? (await response.json()).items : [];
  if (typedIn(box) !== typed) return;
  closeOffers();
  const list = Object.assign(document.createElement("div"), {
    className: "offers",
    role: "listbox",
    ariaLabel: "Completions",
  });
  for (const { text, about } of items) {
    const offer = Object.assign(document.createElement("div"), {
      role: "option",
      ariaSelected: String(!list.firstChild),
    });
    offer.append(Object.assign(document.createElement("strong"), { textContent: text }), ` ${about}`);
    // A click would take the focus from the box first.
    offer.addEventListener("mousedown", (event) => {
      event.preventDefault();
      closeOffers();
      replaceText(box, `${text} `, box.selectionStart - (typedIn(box)?.length ?? 0), box.selectionStart);
    });
    list.append(offer);
  }
  if (items.length > 0) box.after(list);
}

/**
 * @param {KeyboardEvent} event
 * @returns {void}
 */
function chooseOffer(event) {
  const current = document.querySelector(".offers [aria-selected=true]");
  if (!current || event.ctrlKey || event.metaKey || event.isComposing) return;
  if (event.key === "Enter" || event.key === "Tab") {
    current.dispatchEvent(new MouseEvent("mousedown"));
  } else if (event.key === "ArrowDown" || event.key === "ArrowUp") {
    const next =
      (event.key === "ArrowDown" ? current.nextElementSibling : current.previousElementSibling) ?? current;
    current.ariaSelected = "false";
    next.ariaSelected = "true";
  } else {
    if (["Escape", "ArrowLeft", "ArrowRight"].includes(event.key)) closeOffers();
    return;
  }
  event.preventDefault();
}

document.addEventListener("click", (event) => {
  const editor = editorOf(event.target);
  if (!editor || !(event.target instanceof Element) || !editor.button.contains(event.target)) return;
  event.preventDefault();
  togglePreview(editor);
});
document.addEventListener("change", ({ target }) => {
  const editor = editorOf(target);
  if (!editor || !(target instanceof HTMLInputElement) || !target.files) return;
  attach(editor, [...target.files]);
  target.value = "";
});
document.addEventListener("input", ({ target }) => {
  const editor = editorOf(target);
  if (editor && editor.box === target) offerCompletions(editor);
});
document.addEventListener("paste", (event) => takeFiles(event, event.clipboardData));
document.addEventListener("drop", (event) => takeFiles(event, event.dataTransfer));
document.addEventListener("dragover", (event) => {
  if (editorOf(event.target) && event.dataTransfer?.types.includes("Files")) event.preventDefault();
});
document.addEventListener("keydown", chooseOffer);
document.addEventListener("focusout", closeOffers);
