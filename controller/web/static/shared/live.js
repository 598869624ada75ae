// Talks to the daemon, and says so when what the page shows is no longer true.

import { $ } from "./dom.js";
import { sentence } from "./format.js";

const POLL_MS = 2000;
const STALE_MS = 6000;

export async function request(path, { fields, headers, patienceMs = 30000 } = {}) {
  const body = fields && JSON.stringify(fields);
  const options = { method: body ? "POST" : "GET", body, headers, signal: AbortSignal.timeout(patienceMs) };
  const response = await fetch(path, options).catch(() => {
    throw new Error("The site does not answer");
  });
  if (response.ok) return response;
  const { error = `error ${response.status}` } = await response.json().catch(() => ({}));
  throw Object.assign(new Error(sentence(error)), { status: response.status });
}

// `update` fetches and draws, and returns the document. The result runs it at once.
export function keepLive(update) {
  let heardAt = Date.now();
  let healthy;
  let failure = "No answer from the site";

  function showAge() {
    const ageS = Math.round((Date.now() - heardAt) / 1000);
    const silent = ageS * 1000 > STALE_MS;
    const stale = silent || healthy === false;
    if (healthy === undefined && !stale) return;
    const age = ageS < 120 ? `${ageS} s` : `${Math.round(ageS / 60)} min`;
    const why = silent ? `${failure}. What you see is ${age} old.` : "The site's control has stalled. What you see is old.";
    document.body.classList.toggle("stale", stale);
    Object.assign($("#stale"), { hidden: !stale, textContent: why });
    Object.assign($("#pulse"), { textContent: stale ? "Stale" : "Live", className: `pill ${stale ? "bad" : "good"}` });
  }

  async function refresh() {
    try {
      ({ healthy } = await update({ patienceMs: STALE_MS }));
      heardAt = Date.now();
    } catch (error) {
      failure = error.message;
    }
    showAge();
  }

  async function poll() {
    if (!document.hidden) await refresh();
    setTimeout(poll, POLL_MS);
  }

  poll();
  setInterval(showAge, 1000);
  document.addEventListener("visibilitychange", () => document.hidden || refresh());
  return refresh;
}
