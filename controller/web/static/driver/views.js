import { el, svg } from "../shared/dom.js";
import { number } from "../shared/format.js";

const WAITS = { cheaper: "Waiting for cheaper hours", held: "Paused by the site", unauthorised: "Your card was not accepted",
  reserved: "Reserved for another driver", lending: "Lending energy to the site" };
const OUT_OF_ORDER = { offline: "This charger is not answering", faulted: "This charger reports a fault" };

const note = (text, tone) => el("p", { class: `note ${tone}` }, text);
const big = (value, unit) => el("p", { class: "big" }, el("b", {}, value), el("span", {}, unit));
const facts = (...pairs) => el("dl", {}, pairs.filter(Boolean).map(([name, value]) => el("div", {}, el("dt", {}, name), el("dd", {}, value))));

const rates = (bill, format) => [
  ["Your price", `${format.rate(bill.price_per_kwh)} / kWh`],
  bill.price_per_minute > 0 && ["And per minute", format.rate(bill.price_per_minute)],
  bill.booking_amount > 0 && ["Booking, included", format.money(bill.booking_amount)],
  bill.credit_amount > 0 && ["Credit, taken off", format.money(bill.credit_amount)],
  bill.idle_amount > 0 && ["Idle fee, included", format.money(bill.idle_amount)],
];

export const messageView = (title, text) => [el("h2", {}, title), el("p", { class: "muted" }, text)];

export function priceView({ price, status }, format) {
  const byTime = !price.price_per_kwh && price.price_per_minute > 0;
  return [
    el("h2", {}, "Price now"),
    byTime ? big(format.rate(price.price_per_minute), "per minute") : big(format.rate(price.price_per_kwh), "per kWh"),
    facts(
      !byTime && price.price_per_minute > 0 && ["And per minute", format.rate(price.price_per_minute)],
      price.start_fee > 0 && ["Start fee", format.money(price.start_fee)],
      price.idle_per_minute > 0 && [`Idle for over ${number(price.idle_grace_s / 60, 0)} min`, `${format.rate(price.idle_per_minute)} / min`],
      price.tax_rate > 0 && ["Tax", `${number(100 * price.tax_rate, 2)}% ${price.prices_include_tax ? "included" : "on top"}`]),
    OUT_OF_ORDER[status] ? note(`${OUT_OF_ORDER[status]}.`, "bad") : note("Plug in to start. The price at that moment holds for your whole stay.", "good"),
  ];
}

function ring({ energy_kwh, wanted_kwh, is_stated }) {
  const percent = Math.min(100, (100 * energy_kwh) / wanted_kwh || 0).toFixed(1);
  const circle = (attributes) => svg("circle", { cx: 50, cy: 50, r: 45, pathLength: 100, ...attributes });
  return el("div", { class: "ring" },
    svg("svg", { viewBox: "0 0 100 100", "aria-hidden": true }, circle(), circle({ class: "done", "stroke-dasharray": `${percent} 100` })),
    big(number(energy_kwh), is_stated ? `of ${number(wanted_kwh)} kWh` : "kWh so far"));
}

function promise(session, format) {
  const { risk, wanted_kwh: wanted, short_kwh: short } = session;
  const by = format.when(session.departure);
  if (!session.is_stated) return note("Tell us what you need, so that it is there when you leave.", "info");
  if (risk === "done") return note(session.energy_kwh >= wanted - 0.2 ? "You have what you asked for." : "Your car is taking no more.", "good");
  if (risk === "overdue") return note(`It is past ${by}. If you stay longer, give a new time.`, "warn");
  if (risk === "short") return note(`Expect about ${number(wanted - short, 0)} of ${number(wanted)} kWh by ${by}. A later time would help.`, "warn");
  return note(`On track for ${number(wanted)} kWh by ${by}${risk === "tight" ? ", with little time to spare" : ""}.`, "good");
}

export function progressView({ session, status, billed_elsewhere }, format) {
  const resting = WAITS[session.waits_for] ?? (session.risk === "done" ? "Not drawing power" : "Waiting for power");
  return [
    el("h2", {}, OUT_OF_ORDER[status] ?? (session.power_kw > 0 ? `Charging at ${number(session.power_kw)} kW` : resting)),
    ring(session),
    promise(session, format),
    billed_elsewhere ? note("Your charging provider bills this session.", "info") : facts(["Cost so far", format.money(session.amount)], ...rates(session, format)),
  ];
}

export const billView = (bill, format, text) => [
  el("h2", {}, "Your session has ended"),
  big(format.money(bill.amount), `for ${number(bill.energy_kwh, 2)} kWh`),
  facts(["From", format.when(bill.started_at)], ["Until", format.when(bill.ended_at)], ...rates(bill, format)),
  el("p", { class: "muted" }, text),
];
