// Buttons describe their own action: `data-action` is its path under /api and `data-body` its
// payload. With `data-dialog`, a form adds to the payload first; `data-values` fills that form.

const TIMEOUT_MS = 10_000;
// The next task takes the place of the one just done, and a double tap must not finish both.
const SETTLE_MS = 600;
const TOAST_MS = 5000;

const toast = document.getElementById("toast");
const busy = () => document.body.classList.contains("busy");
let toastTimer;

// An address with a login in it is refused by `fetch`; the browser remembers the login anyway.
export const address = (path) => new URL(path, location.origin + location.pathname);

export function listenForActions(afterAction) {
  document.addEventListener("click", async (event) => {
    const button = event.target.closest("button");
    if (!button) return;
    const { action, body = "{}", dialog, said, closes } = button.dataset;
    if (closes !== undefined) button.closest("dialog").close();
    else if (dialog) ask(document.getElementById(dialog), button, afterAction);
    else if (action && !busy()) {
      const refusal = await send(action, JSON.parse(body), afterAction);
      announce(refusal ?? said, refusal ? "bad" : "good");
    }
  });
  document.getElementById("records").addEventListener("formdata", ({ formData }) => {
    for (const [name, value] of [...formData]) if (!value) formData.delete(name);
  });
}

function ask(dialog, button, afterAction) {
  const form = dialog.querySelector("form");
  const refusalLine = form.querySelector(".refusal");
  // Copied now, since the button may describe something else after the next update.
  const { action, body = "{}", values = "{}" } = button.dataset;
  const before = { ...JSON.parse(document.getElementById("clock").dataset.values), ...JSON.parse(values) };
  fill(form, button.closest("[data-name]").dataset.name, before);
  refusalLine.textContent = "";
  form.onsubmit = async (event) => {
    event.preventDefault();
    if (busy()) return;
    const payload = { ...JSON.parse(body), ...answers(form, before) };
    if (Object.keys(payload).length === 0) return dialog.close();
    const path = form.querySelector("[data-chooses-action]")?.value ?? action;
    const refusal = await send(path, payload, afterAction);
    refusalLine.textContent = refusal ?? "";
    if (refusal) return;
    dialog.close();
    announce(form.dataset.said, "good");
  };
  dialog.showModal();
}

function fill(form, subject, values) {
  form.reset();
  form.querySelector("[data-subject]").textContent = subject;
  for (const input of form.querySelectorAll("input")) input.value = values[input.name];
  for (const text of form.querySelectorAll("[data-shows]")) {
    text.textContent = values[text.dataset.shows];
  }
}

// A value that was left alone is not sent, so it cannot undo someone else's change.
function answers(form, before) {
  const entries = [...form.querySelectorAll("input")]
    .map((input) => [input, input.type === "number" ? input.valueAsNumber : input.value])
    .filter(([input, value]) => !("ifChanged" in input.dataset) || value !== before[input.name]);
  return Object.fromEntries(entries.map(([input, value]) => [input.name, value]));
}

// Returns why the action was not taken, or null.
async function send(path, payload, afterAction) {
  document.body.classList.add("busy");
  try {
    const response = await fetch(address(`api/${path}`), {
      method: "POST",
      headers: { "Content-Type": "application/json", "X-Requested-With": "depotwatt" },
      body: JSON.stringify(payload),
      signal: AbortSignal.timeout(TIMEOUT_MS),
    });
    return response.ok ? null : `Not saved: ${await reason(response)}`;
  } catch {
    return "No answer from the depot, so this may not have been saved. Check, and try again.";
  } finally {
    afterAction().then(() => setTimeout(() => document.body.classList.remove("busy"), SETTLE_MS));
  }
}

async function reason(response) {
  const { detail } = await response.json().catch(() => ({}));
  return (detail ?? `the depot answered ${response.status}`).replace(/\.?$/, ".");
}

function announce(text, tone) {
  Object.assign(toast, { textContent: text, className: tone, hidden: false });
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => (toast.hidden = true), tone === "bad" ? 2 * TOAST_MS : TOAST_MS);
}
