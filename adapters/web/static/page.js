// Keeps the page fresh by asking once a second for the sections that have changed.
// Every time comes from the depot: the browser's own clock and zone are never shown.

import { address, listenForActions } from "./actions.js";
import { morph } from "./morph.js";

const POLL_MS = 1000;
const TIMEOUT_MS = 8000;
const STALE_AFTER_MS = 4000;

const sections = [...document.querySelectorAll("[data-live]")];
const title = document.title;
let depotSeconds = Number(document.body.dataset.now);
let heardAt = Date.now();
let loggedOut = false;
let updating = Promise.resolve();

async function update() {
  const held = new URLSearchParams(sections.map(({ dataset }) => [dataset.live, dataset.digest]));
  const response = await fetch(address(`live?${held}`), { signal: AbortSignal.timeout(TIMEOUT_MS) });
  loggedOut = response.status === 401;
  if (!response.ok) return;
  const news = await response.json();
  if (news.edition !== document.body.dataset.edition && !document.querySelector("dialog[open]")) {
    return location.reload();
  }
  for (const section of sections) {
    const changed = news.sections[section.dataset.live];
    if (!changed) continue;
    morph(section, changed.html);
    section.dataset.digest = changed.digest;
  }
  depotSeconds = news.now;
  heardAt = Date.now();
  decorate();
}

// One at a time, so that an old answer never overwrites a newer one.
function refresh() {
  updating = updating.then(update).catch(() => {}).then(showStaleness);
  return updating;
}

async function keepPolling() {
  while (!loggedOut) {
    const pause = new Promise((resume) => setTimeout(resume, POLL_MS));
    if (!document.hidden) await refresh();
    await pause;
  }
}

function showStaleness() {
  const stale = loggedOut || (!document.hidden && Date.now() - heardAt > STALE_AFTER_MS);
  const notice = document.getElementById("stale");
  const cure = loggedOut ? "Reload the page to log in again." : "Trying to reconnect…";
  const asOf = document.getElementById("clock").textContent;
  setText(notice, stale ? `Not live. This is how things stood on ${asOf}. ${cure}` : "");
  notice.hidden = !stale;
  document.body.classList.toggle("stale", stale);
}

function decorate() {
  for (const timer of document.querySelectorAll("[data-due]")) {
    setText(timer, countdown(Math.round(timer.dataset.due - depotSeconds)));
  }
  document.querySelectorAll("[data-finds]").forEach(narrow);
  const headline = document.getElementById("headline").textContent;
  const task = document.querySelector(".next:not(.calm) .work")?.textContent ?? "";
  const alerts = document.querySelector(".alerts h2")?.textContent ?? "";
  // Screen readers hear of these three only, and not of every kilowatt.
  setText(document.getElementById("spoken"), [headline, task, alerts].filter(Boolean).join(". "));
  document.title = `${headline} · ${title}`;
}

function countdown(seconds) {
  const minutes = Math.floor(Math.abs(seconds) / 60);
  const long = minutes < 60 ? `${minutes} min` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
  if (seconds <= 0) return minutes === 0 ? "now" : `${long} late`;
  if (minutes === 0) return `in ${seconds} s`;
  return minutes < 5 ? `in ${long} ${seconds % 60} s` : `in ${long}`;
}

function narrow(finder) {
  const listing = finder.closest(".listing");
  const wanted = finder.value.trim().toLowerCase();
  const entries = [...listing.querySelectorAll("li[data-name]")];
  for (const entry of entries) entry.hidden = !entry.dataset.name.toLowerCase().includes(wanted);
  listing.classList.toggle("searched", wanted !== "");
  listing.querySelector(".nothing").hidden = entries.some((entry) => !entry.hidden);
}

function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

for (const finder of document.querySelectorAll("[data-finds]")) {
  finder.addEventListener("input", () => narrow(finder));
}
for (const button of document.querySelectorAll("[data-shows-all]")) {
  button.addEventListener("click", () => {
    button.setAttribute("aria-expanded", button.closest(".listing").classList.toggle("all"));
  });
}
document.querySelector("[data-swaps-for]")?.addEventListener("click", ({ currentTarget: button }) => {
  const night = document.querySelector("#night [data-live]").dataset;
  [night.live, button.dataset.swapsFor] = [button.dataset.swapsFor, night.live];
  button.setAttribute("aria-expanded", night.live !== "night");
  refresh();
});
document.addEventListener("visibilitychange", () => document.hidden || loggedOut || refresh());
// A request that hangs must not hold back the notice.
setInterval(showStaleness, POLL_MS);
listenForActions(refresh);
decorate();
keepPolling();
