import { $, el, show, toast } from "../shared/dom.js";
import { request } from "../shared/live.js";
import { ticket } from "./tab.js";

const form = $("#need");
const { energy, by, day, battery } = form.elements;

export function drawNeed({ session, at, v2g_credit_per_kwh: credit }, format, refresh) {
  const names = ["Today", "Tomorrow", ...[2, 3, 4, 5, 6].map(format.dayAhead)];
  show(day, names.map((name, value) => el("option", { value }, name)));
  if (session && form.hidden) {
    energy.value = Math.max(1, Math.round(session.wanted_kwh));
    by.value = format.time(session.departure);
    day.value = Math.min(6, Math.max(0, format.daysAhead(session.departure)));
  }
  form.hidden = !session;
  $("#lend").hidden = credit === null;
  $("#lend span").textContent = `Let the site borrow energy meanwhile, for ${format.rate(credit)} a kWh: my battery holds, in kWh`;
  by.onchange = () => {
    if (day.value === "0" && by.value && by.value <= format.time(at)) day.value = 1;
  };
  form.onsubmit = async (event) => {
    event.preventDefault();
    const fields = { ticket: ticket(), energy_kwh: energy.valueAsNumber, by: by.value, in_days: Number(day.value), battery_kwh: battery.valueAsNumber || null };
    try {
      await request(`${location.pathname}/need`, { fields });
      toast("Your plan is updated");
    } catch (error) {
      toast(error.message, "bad");
    }
    refresh();
  };
}
