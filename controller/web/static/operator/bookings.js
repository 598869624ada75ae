import { $, el, pill, show } from "../shared/dom.js";
import { number, sentence } from "../shared/format.js";

const TONES = { arrived: "good", no_show: "warn", failed: "bad" };

export function drawBookings({ bookings }, format) {
  const today = bookings.filter(({ start, end }) => format.daysAhead(start) <= 0 && format.daysAhead(end) >= 0);
  today.sort((first, second) => first.start.localeCompare(second.start));
  $("#bookings").hidden = !today.length;
  show($("#bookings tbody"), today.map((booking) => el("tr", {},
    el("td", {}, booking.connector),
    el("td", {}, `${format.when(booking.start)} to ${format.when(booking.end)}`),
    el("td", {}, `${number(booking.power_kw)} kW`),
    el("td", {}, format.money(booking.amount)),
    el("td", {}, pill(sentence(booking.state.replace("_", " ")), booking.problem ? "bad" : TONES[booking.state]), " ", booking.problem))));
}
