import { $, el, show } from "../shared/dom.js";
import { number } from "../shared/format.js";

const figure = (title, value, unit, detail, tone = "") =>
  el("div", { class: `card figure ${tone}` }, el("h2", {}, title), el("p", {}, el("b", {}, value), " ", unit), el("small", {}, detail));

export function drawFigures(site, format) {
  const cars = site.connectors.filter((connector) => connector.outlook);
  const count = (risk) => cars.filter((car) => car.outlook.risk === risk).length;
  const drawing = cars.filter((car) => car.power_kw > 0.1).length;
  const { grid_limit: cap, tariff } = site;
  const paid = `site pays ${format.rate(tariff.energy_per_kwh + tariff.fee_per_kwh)}${tariff.is_forecast ? " (forecast)" : ""}`;
  const source = site.override_until ? `Yours until ${format.when(site.override_until)}` : `Policy ${site.pricing_policy}`;
  const alarms = site.alarms.length;
  show($("#figures"),
    figure("Charging", number(site.power_kw, site.power_kw < 100 ? 1 : 0), `of ${number(site.limit_kw, 0)} kW`,
      cap ? `Grid cap ${number(cap.limit_kw)} kW until ${format.when(cap.until)}` : `Month's peak ${number(site.today.month_peak_kw, 0)} kW`),
    figure("Price", format.rate(site.price[`price_${site.steered}`]), site.steered === "per_kwh" ? "/ kWh" : "/ min", `${source} · ${paid}`),
    figure("Cars", cars.length, `of ${site.connectors.length}`, `${drawing} charging · ${count("done")} done`),
    figure("May leave short", count("short"), count("short") === 1 ? "car" : "cars",
      `${count("tight")} tight · ${alarms || "no"} alarm${alarms === 1 ? "" : "s"}`, count("short") ? "bad" : ""),
    site.solar.map(({ id, power_kw: kw, limit_kw: most }) =>
      figure(`Solar ${id}`, kw === null ? "?" : number(kw), "kW", most !== null && kw >= 0.95 * most ? "Curtailed" : kw === null ? "No reading" : "Producing")),
    site.batteries.map(({ id, power_kw: kw, soc }) =>
      figure(`Battery ${id}`, soc === null ? "?" : number(100 * soc, 0), "%",
        kw === null ? "No reading" : `${kw < 0 ? "Giving" : "Taking"} ${number(Math.abs(kw))} kW`)));
}
