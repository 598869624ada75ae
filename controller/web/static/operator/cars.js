import { $, bar, el, pill, show } from "../shared/dom.js";
import { number, sentence } from "../shared/format.js";
import { offerOrders } from "./orders.js";

// In the order of the rows.
const RISKS = {
  short: ["Short", "bad"], tight: ["Tight", "warn"], overdue: ["Overdue", "warn"], low: ["On time", "good"], done: ["Done", ""],
};
const rank = (car) => Object.keys(RISKS).indexOf(car.outlook.risk);

function row({ id, status, session, outlook, currents_a, limit_a, power_kw, reason }, format) {
  const [risk, tone] = RISKS[outlook.risk];
  const current = currents_a && status !== "offline" ? number(Math.max(...currents_a), 0) : "?";
  return el("tr", { "data-connector": id },
    el("th", { scope: "row" }, id, " ", session.mode && pill(sentence(session.mode), "info")),
    el("td", { class: "current" }, el("b", {}, `${current} A`), el("small", {}, ` of ${number(limit_a, 0)} · ${number(power_kw ?? 0)} kW`)),
    el("td", { class: "why" }, sentence(reason ?? "")),
    el("td", { class: "energy" }, bar(session.energy_kwh / outlook.wanted_kwh),
      el("span", {}, number(session.energy_kwh), el("small", {}, ` of ${number(outlook.wanted_kwh, 0)} kWh`))),
    el("td", { class: "leaves" }, format.when(outlook.departure), !outlook.is_stated && el("small", {}, " assumed")),
    el("td", { class: "risk" }, pill(outlook.risk === "short" ? `${number(outlook.short_kwh)} kWh short` : risk, tone)),
    el("td", { class: "cost" }, format.money(session.amount)),
    el("td", { class: "manage" }, el("button", { "data-orders": id, "aria-label": `Manage ${id}` }, "Manage")));
}

function chip({ id, status }) {
  const troubled = status === "offline" || status === "faulted";
  return el("button", { "data-orders": id, class: troubled ? "bad" : "" }, status === "vacant" ? id : `${id} · ${status}`);
}

export function drawCars({ connectors }, format) {
  const cars = connectors.filter((connector) => connector.outlook).sort((a, b) => rank(a) - rank(b));
  const others = connectors.filter((connector) => !connector.outlook);
  $("#cars").hidden = !cars.length;
  $("#no-cars").hidden = cars.length > 0;
  show($("#cars tbody"), cars.map((car) => row(car, format)));
  show($("#vacant"), others.length && el("small", {}, "No session"), others.map(chip));
  $("#cars").parentNode.onclick = ({ target }) => {
    const connector = connectors.find(({ id }) => id === target.dataset.orders);
    if (connector) offerOrders(connector);
  };
}
