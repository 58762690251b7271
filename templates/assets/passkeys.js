// @ts-check
// Completes the forms that make or use a passkey. The hub checks the answers when the form is posted.

/** ES256, EdDSA and RS256, as COSE numbers them. */
const ALGORITHMS = [-7, -8, -257];
/** The hub's challenges last as long. */
const TIMEOUT_MILLISECONDS = 5 * 60 * 1000;

/**
 * @param {string} hex
 * @returns {Uint8Array<ArrayBuffer>}
 */
function fromHex(hex) {
  return Uint8Array.from(hex.match(/../g) ?? [], (pair) => Number.parseInt(pair, 16));
}

/**
 * @param {ArrayBuffer[]} parts
 * @returns {string} Each in base64url, joined by dots.
 */
function joined(parts) {
  const base64 = parts.map((part) => btoa(String.fromCharCode(...new Uint8Array(part))));
  return base64.join(".").replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
}

/**
 * @param {HTMLFormElement} form
 * @param {string} name
 * @returns {HTMLInputElement | undefined}
 */
function field(form, name) {
  const found = form.elements.namedItem(name);
  return found instanceof HTMLInputElement ? found : undefined;
}

/**
 * @param {{handle?: string, invitation?: string}} newcomer The hub refuses what cannot be used before a passkey is made.
 * @returns {Promise<Uint8Array<ArrayBuffer>>}
 */
async function challenge(newcomer = {}) {
  // The API refuses a write that comes with a cookie.
  const response = await fetch("/api/auth/passkey-challenge", {
    method: "POST",
    credentials: "omit",
    body: JSON.stringify(newcomer),
  });
  const answer = await response.json();
  if (!response.ok) throw new Error(answer.detail.replaceAll("`", ""));
  return fromHex(answer.challenge);
}

/**
 * @param {HTMLFormElement} form
 * @returns {PublicKeyCredentialDescriptor[]} The account's own passkeys. There are none before signing in.
 */
function knownPasskeys(form) {
  return (form.dataset.known?.match(/\S+/g) ?? []).map((id) => ({ type: "public-key", id: fromHex(id) }));
}

/**
 * @param {HTMLFormElement} form
 * @returns {Promise<string>}
 */
async function usePasskey(form) {
  const credential = await navigator.credentials.get({
    publicKey: {
      challenge: await challenge(),
      allowCredentials: knownPasskeys(form),
      userVerification: "required",
      timeout: TIMEOUT_MILLISECONDS,
    },
  });
  const { rawId, response } = /** @type {PublicKeyCredential} */ (credential);
  const { clientDataJSON, authenticatorData, signature } = /** @type {AuthenticatorAssertionResponse} */ (
    response
  );
  return joined([rawId, clientDataJSON, authenticatorData, signature]);
}

/**
 * @param {HTMLFormElement} form
 * @returns {Promise<string>}
 */
async function makePasskey(form) {
  const newHandle = field(form, "handle")?.value.trim().replace(/^@+/, "");
  const name = newHandle ?? form.dataset.handle ?? "";
  const credential = await navigator.credentials.create({
    publicKey: {
      challenge: await challenge({ handle: newHandle, invitation: field(form, "token")?.value || undefined }),
      rp: { name: location.host },
      // The hub finds the account from the passkey's own id. A new user id never overwrites another passkey.
      user: { id: crypto.getRandomValues(new Uint8Array(16)), name, displayName: name },
      pubKeyCredParams: ALGORITHMS.map((alg) => ({ type: "public-key", alg })),
      excludeCredentials: knownPasskeys(form),
      authenticatorSelection: {
        residentKey: "required",
        requireResidentKey: true,
        userVerification: "required",
      },
      timeout: TIMEOUT_MILLISECONDS,
    },
  });
  const { response } = /** @type {PublicKeyCredential} */ (credential);
  const { clientDataJSON, attestationObject } = /** @type {AuthenticatorAttestationResponse} */ (response);
  return joined([clientDataJSON, attestationObject]);
}

/** @returns {string} A name for a passkey that was given none. */
function deviceName() {
  const systems = ["iPhone", "iPad", "Android", "Windows", "Mac", "Linux"];
  return systems.find((system) => navigator.userAgent.includes(system)) ?? "";
}

/**
 * @param {unknown} error
 * @returns {string}
 */
function explanation(error) {
  if (!(error instanceof Error)) return String(error);
  if (error.name === "NotAllowedError")
    return "That was cancelled, or this device has no passkey for it. Try again.";
  if (error.name === "InvalidStateError") return "This device has a passkey for your account already.";
  return error.message;
}

/**
 * @param {HTMLFormElement} form
 * @param {(string | Node)[]} message
 * @returns {void}
 */
function showFailure(form, ...message) {
  const notice = form.querySelector("[data-failure]");
  const text = document.createElement("span");
  text.append(...message);
  notice?.replaceChildren(text);
  notice?.removeAttribute("hidden");
}

/**
 * @param {HTMLFormElement} form
 * @param {string[]} steps
 * @returns {Promise<void>}
 */
async function complete(form, steps) {
  if (!window.PublicKeyCredential) throw new Error("This browser has no passkeys. Open the page in another.");
  for (const step of steps) {
    const answer = field(form, step === "use" ? "assertion" : "attestation");
    if (answer) answer.value = await (step === "use" ? usePasskey(form) : makePasskey(form));
  }
  const label = field(form, "label");
  if (label && steps.includes("make")) label.value ||= deviceName();
  form.submit();
}

/**
 * A passkey belongs to one host name, and a hub on loopback has several.
 * @param {HTMLFormElement} form
 * @param {string} origin
 * @returns {void}
 */
function pointTo(form, origin) {
  const link = document.createElement("a");
  const next = field(form, "next")?.value;
  link.href = origin + location.pathname + (next ? `?next=${encodeURIComponent(next)}` : location.search);
  link.textContent = origin;
  showFailure(form, "Passkeys work at ", link, ".");
}

for (const form of document.forms) {
  const steps = form.dataset.passkey?.match(/\S+/g);
  const origin = form.dataset.origin;
  if (!steps || !origin) continue;
  if (origin !== location.origin) pointTo(form, origin);
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (origin !== location.origin || form.ariaBusy === "true") return;
    form.ariaBusy = "true";
    await complete(form, steps).catch((error) => showFailure(form, explanation(error)));
    form.ariaBusy = null;
  });
}
