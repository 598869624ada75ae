import { $, el, show, toast } from "../shared/dom.js";
import { number, sentence } from "../shared/format.js";
import { request } from "../shared/live.js";

const book = $("#book");
const code = $("#code");

// The code is a booking's only key, so the phone keeps it beyond this tab.
const kept = (now) => JSON.parse(localStorage.getItem("bookings") ?? "[]").filter(({ end }) => Date.parse(end) > Date.parse(now));
const keep = (bookings) => localStorage.setItem("bookings", JSON.stringify(bookings));

async function send(name, fields) {
  try {
    return await (await request(`${location.pathname}/${name}`, { fields })).json();
  } catch (error) {
    toast(sentence(error.message), "bad");
  }
}

const range = ({ start, end }, format) => `${format.when(start)} to ${format.when(end)}`;

function offer(quote, state, format) {
  const { start_fee, tax_rate, prices_include_tax } = state.price;
  const terms = [
    `${range(quote, format)} at up to ${number(quote.power_kw, 1)} kW, energy included.`,
    start_fee > 0 && `Starting costs ${format.money(start_fee)} more.`,
    quote.no_show_fee > 0 && `Not coming costs ${format.money(quote.no_show_fee)}.`,
    quote.overstay_per_minute > 0 && `Staying longer costs ${format.rate(quote.overstay_per_minute)} a minute.`,
    tax_rate > 0 && !prices_include_tax && `${number(100 * tax_rate, 2)}% tax is added.`,
    `This price holds until ${format.time(quote.expires)}.`,
  ];
  const accept = async ({ target }) => {
    target.disabled = true;
    const made = await send("book", { quote: quote.quote });
    $("#offer").replaceChildren();
    if (!made) return;
    keep([...kept(state.at), made]);
    drawKept(state, format);
    $("#kept").scrollIntoView({ block: "nearest" });
  };
  return [
    el("p", { class: "note info" }, terms.filter(Boolean).join(" ")),
    el("button", { type: "button", class: "primary", onclick: accept }, `Book for ${format.money(quote.amount)}`),
  ];
}

function drawKept(state, format) {
  show($("#kept"), kept(state.at).map((made) => el("p", { class: "note good" },
    `Booked: ${made.connector}, ${range(made, format)}, at up to ${number(made.power_kw)} kW. When you come, plug in and enter `,
    el("b", {}, made.code))));
}

function outcome({ state }) {
  if (state === "cancelled") return ["Your booking is cancelled"];
  if (state === "arrived") return ["Welcome"];
  return ["Now plug in. If this page then still says reserved, press “I am here” again", "warn"];
}

export function drawBooking(state, format, refresh) {
  const { at, day, hours } = book.elements;
  const names = ["Today", "Tomorrow", ...[2, 3, 4, 5, 6].map(format.dayAhead)];
  show(day, names.map((name, value) => el("option", { value }, name)));
  book.hidden = !state.takes_bookings || state.status === "ended";
  code.hidden = book.hidden && !state.is_reserved;
  $("#code span").textContent = state.is_reserved ? "This charger is reserved. If that is for you, enter your code" : "A booking's code";
  drawKept(state, format);
  book.oninput = () => $("#offer").replaceChildren();
  book.onsubmit = async (event) => {
    event.preventDefault();
    const quote = await send("quote", { at: at.value, in_days: Number(day.value), hours: hours.valueAsNumber });
    $("#offer").replaceChildren(...(quote ? offer(quote, state, format) : []));
  };
  code.onsubmit = async (event) => {
    event.preventDefault();
    const changed = await send(event.submitter.name, { code: code.elements.code.value });
    if (changed) toast(...outcome(changed));
    if (changed?.state === "cancelled") keep(kept(state.at).filter(({ booking }) => booking !== changed.booking));
    refresh();
  };
}
