import { $, el, show, toast } from "../shared/dom.js";
import { sentence } from "../shared/format.js";
import { request } from "../shared/live.js";

const book = $("#book");
const code = $("#code");

async function send(name, fields) {
  try {
    return await (await request(`${location.pathname}/${name}`, { fields })).json();
  } catch (error) {
    toast(sentence(error.message), "bad");
  }
}

function offer(quote, format) {
  const fees = [
    quote.no_show_fee > 0 && `Not coming costs ${format.money(quote.no_show_fee)}.`,
    quote.overstay_per_minute > 0 && `Staying longer costs ${format.rate(quote.overstay_per_minute)} a minute.`,
  ];
  const range = `${format.when(quote.start)} to ${format.when(quote.end)}`;
  const accept = async () => {
    const made = await send("book", { quote: quote.quote });
    $("#offer").replaceChildren(made ? el("p", { class: "note good" }, `Booked for ${range}. Keep your code, and enter it here when you come: `, el("b", {}, made.code)) : "");
  };
  return [
    el("p", { class: "note info" }, `${range}, energy included. `, fees.filter(Boolean).join(" ")),
    el("button", { type: "button", class: "primary", onclick: accept }, `Book for ${format.money(quote.amount)}`),
  ];
}

export function drawBooking(state, format, refresh) {
  const { at, day, hours } = book.elements;
  const names = ["Today", "Tomorrow", ...[2, 3, 4, 5, 6].map(format.dayAhead)];
  show(day, names.map((name, value) => el("option", { value }, name)));
  book.hidden = !state.takes_bookings || state.status === "ended" || Boolean(state.session);
  code.hidden = book.hidden && !state.is_reserved;
  $("#code span").textContent = state.is_reserved ? "This charger is reserved. If that is for you, enter your code" : "A booking's code";
  book.onsubmit = async (event) => {
    event.preventDefault();
    const quote = await send("quote", { at: at.value, in_days: Number(day.value), hours: hours.valueAsNumber });
    $("#offer").replaceChildren(...(quote ? offer(quote, format) : []));
  };
  code.onsubmit = async (event) => {
    event.preventDefault();
    const { name } = event.submitter;
    if (await send(name, { code: code.elements.code.value })) toast(name === "claim" ? "Welcome" : "Your booking is cancelled");
    refresh();
  };
}
