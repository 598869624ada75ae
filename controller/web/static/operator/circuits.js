import { $, bar, el, show } from "../shared/dom.js";
import { number } from "../shared/format.js";

function gauge(name, used, limit, unit) {
  if (limit === null) return el("div", { class: "gauge" }, el("span", {}, name), el("small", {}, "no limit of its own"), el("span", {}, `${number(used, 0)} ${unit} used`));
  const free = limit - used;
  return el("div", { class: "gauge", title: `${number(used)} of ${number(limit)} ${unit}` },
    el("span", {}, name),
    bar(used / limit, free < 0 ? "bad" : free < 0.1 * limit ? "warn" : ""),
    el("span", {}, el("b", {}, `${number(Math.abs(free))} ${unit}`), free < 0 ? " over" : " free"));
}

function circuitBlock({ id, limit_a, limit_kw, currents_a, power_kw, metered }) {
  const limits = [limit_a !== null && `${number(limit_a)} A`, limit_kw !== null && `${number(limit_kw)} kW`];
  return el("div", { class: "circuit" },
    el("h3", {}, id, el("small", {}, [...limits, metered ? "metered" : "chargers only"].filter(Boolean).join(" · "))),
    limit_kw !== null && gauge("All", power_kw, limit_kw, "kW"),
    currents_a.map((current, phase) => gauge(`L${phase + 1}`, current, limit_a, "A")));
}

export const drawCircuits = (site) => show($("#circuits"), site.circuits.map(circuitBlock));
