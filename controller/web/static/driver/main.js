import { $, show } from "../shared/dom.js";
import { formats } from "../shared/format.js";
import { keepLive, request } from "../shared/live.js";
import { drawBooking } from "./booking.js";
import { drawNeed } from "./need.js";
import { hasWaitedTooLong, follow, ticket } from "./tab.js";
import { billView, messageView, priceView, progressView } from "./views.js";

const AGAIN = "To charge here, scan the code on the charger again.";

function view(state, format) {
  if (state.status === "ended") return state.bill && !state.billed_elsewhere ? billView(state.bill, format, AGAIN) : messageView("Your session has ended", AGAIN);
  if (state.billed_elsewhere && !state.session) return messageView("Plug in to start", "Your charging provider sets the price.");
  return state.session ? progressView(state, format) : priceView(state, format);
}

function closed(title, text) {
  for (const form of document.forms) form.hidden = true;
  show($("#view"), messageView(title, text));
  $("#pulse").hidden = true;
  return { healthy: true };
}

const refresh = keepLive(async (options) => {
  if (hasWaitedTooLong()) return closed("This page has expired", AGAIN);
  let state;
  try {
    state = await (await request(`${location.pathname}/state?ticket=${ticket() ?? ""}`, options)).json();
  } catch (error) {
    if (error.status === 404) return closed("This code is not in use", "Scan the code on the charger, or ask the site's operator.");
    throw error;
  }
  if (state.session) follow(state.session.ticket);
  const format = formats(state.timezone, state.price.currency, state.at);
  document.title = `${state.connector} · ${state.site}`;
  $("#connector").textContent = state.connector;
  $("#site").textContent = state.site;
  show($("#view"), view(state, format));
  drawNeed(state, format, refresh);
  drawBooking(state, format, refresh);
  return state;
});
