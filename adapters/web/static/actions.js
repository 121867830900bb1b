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
  document.getElementById("logout")?.addEventListener("click", () => {
    post("logout", {}).then(() => location.reload(), () => announce("No answer from the depot.", "bad"));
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
  fill(form, button.closest("[data-name]")?.dataset.name, before);
  form.oninput = ({ target }) => keepInStep(form, before, target);
  refusalLine.textContent = "";
  form.onsubmit = async (event) => {
    event.preventDefault();
    if (busy()) return;
    const payload = { ...JSON.parse(body), ...answers(form, before) };
    if (Object.keys(payload).length === 0 && form.querySelector("input")) return dialog.close();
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
  for (const text of form.querySelectorAll("[data-subject]")) text.textContent = subject;
  for (const input of form.querySelectorAll("input")) input.value = values[input.name] ?? "";
  for (const select of form.querySelectorAll("[data-lists]")) {
    select.replaceChildren(new Option("Choose…", ""), ...choices(select.dataset, subject));
  }
  keepInStep(form, values);
  for (const text of form.querySelectorAll("[data-shows]")) {
    text.textContent = values[text.dataset.shows];
  }
}

// The cards say which vehicles there are now, guests included.
function choices({ lists, choosesAction }, subject) {
  const cards = [...document.querySelectorAll("#vehicles li[data-path]")].map((card) => card.dataset);
  cards.sort((a, b) => a.name.localeCompare(b.name, "en", { numeric: true }));
  if (lists === "vehicles") return cards.map((c) => new Option(c.name, `${c.path}/${choosesAction}`));
  if (lists === "names") return cards.map((card) => new Option(card.name, card.name));
  const others = cards.filter((card) => card.duty && card.name !== subject);
  return others.map((card) => new Option(`${card.name}: ${card.duty}`, card.name));
}

// A need can be typed in percent or in kWh, and each field follows the other.
function keepInStep(form, before, typedIn) {
  const percent = form.querySelector("[data-percent-of]");
  if (!percent) return;
  const kwh = form.elements[percent.dataset.percentOf];
  const battery = form.elements.battery_kwh?.valueAsNumber ?? before.battery_kwh;
  const shown = (value, digits) => (Number.isFinite(value) ? Number(value.toFixed(digits)) : "");
  kwh.max = Math.max(battery, before[kwh.name] ?? 0) || "";
  if (typedIn === percent || typedIn?.name === "battery_kwh") {
    kwh.value = shown((percent.valueAsNumber * battery) / 100, 2);
  } else if (!typedIn || typedIn === kwh) {
    percent.value = shown(Math.min(100, (100 * kwh.valueAsNumber) / battery), 0);
  }
}

// A value that was left alone is not sent, so it cannot undo someone else's change.
function answers(form, before) {
  const entries = [...form.querySelectorAll("[name]")]
    .filter((input) => input.value !== "")
    .map((input) => [input, input.type === "number" ? input.valueAsNumber : input.value])
    .filter(([input, value]) => !("ifChanged" in input.dataset) || value !== before[input.name]);
  return Object.fromEntries(entries.map(([input, value]) => [input.name, value]));
}

// Returns why the action was not taken, or null.
async function send(path, payload, afterAction) {
  document.body.classList.add("busy");
  try {
    const response = await post(`api/${path}`, payload);
    return response.ok ? null : `Not saved: ${await reason(response)}`;
  } catch {
    return "No answer from the depot, so this may not have been saved. Check, and try again.";
  } finally {
    afterAction().then(() => setTimeout(() => document.body.classList.remove("busy"), SETTLE_MS));
  }
}

function post(path, payload) {
  return fetch(address(path), {
    method: "POST",
    headers: { "Content-Type": "application/json", "X-Requested-With": "depotwatt" },
    body: JSON.stringify(payload),
    signal: AbortSignal.timeout(TIMEOUT_MS),
  });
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
