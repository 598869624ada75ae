// Today's load against limit and plan, above a strip with the tariff.

import { $, show, svg } from "../shared/dom.js";
import { number } from "../shared/format.js";

const LEFT = 52, RIGHT = 8, TOP = 20, STRIP = 44, GAP = 22, BOTTOM = 22;

function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * [1, 2, 2.5, 5, 10].find((factor) => factor * power >= least);
}

// Spans are [from, to, value]. Where the daemon was not running, the line has a gap.
function stairs(spans, x, y, floor) {
  return spans.map(([from, to, value], index) => {
    const begins = spans[index - 1]?.[1] !== from;
    const ends = spans[index + 1]?.[0] !== to;
    const filled = floor !== undefined;
    const start = begins ? `M${x(from)},${filled ? floor : y(value)}` : "";
    return `${start}V${y(value)}H${x(to)}${ends && filled ? `V${floor}Z` : ""}`;
  }).join("");
}

const untilNext = (points, end) => points.map(([at, value], index) => [at, points[index + 1]?.[0] ?? end, value]);
const path = (name, d) => svg("path", { class: name, d });
const label = (x, y, anchor, text) => svg("text", { x, y, "text-anchor": anchor }, text);

export function drawChart(site, format) {
  const { from_s: from, to_s: to, step_s: step, load } = site.today;
  const { clientWidth: width, clientHeight: height } = $("#chart");
  const now = Date.parse(site.at) / 1000;
  const column = (index) => load.map((row) => [row[0], Math.min(now, row[0] + step), row[index]]);
  const [charging, other, limit] = [1, 2, 3].map(column);
  const plan = untilNext(site.today.plan, to).filter((span) => span[1] > now).map(([a, b, kw]) => [Math.max(a, now), b, kw]);
  const tariff = untilNext(site.today.tariff, to);
  limit.push([now, to, site.limit_kw]);

  const powers = [charging, other, limit, plan].flat().map((span) => span[2]);
  const most = Math.max(1, ...powers) * 1.06;
  const least = Math.min(0, ...powers);
  const prices = tariff.map((span) => span[2]);
  const [cheapest, dearest] = [Math.min(0, ...prices), Math.max(0, ...prices)];
  const foot = height - BOTTOM;
  const base = foot - STRIP - GAP;
  const x = (at) => +(LEFT + ((at - from) / (to - from)) * (width - LEFT - RIGHT)).toFixed(1);
  const y = (kw) => +(base - ((kw - least) / (most - least)) * (base - TOP)).toFixed(1);
  const yPrice = (price) => +(foot - ((price - cheapest) / (dearest - cheapest || 1)) * STRIP).toFixed(1);

  const hasOther = other.some((span) => Math.abs(span[2]) > most / 100);
  $(".legend .other").hidden = !hasOther;
  $(".legend .plan").textContent = site.today.is_planned ? "Plan" : "Plan at full speed";

  const axes = [];
  const tick = roundStep((most - least) / 5);
  for (let kw = Math.ceil(least / tick) * tick || 0; kw <= most; kw += tick) {
    axes.push(path("grid", `M${LEFT},${y(kw)}H${x(to)}`), label(LEFT - 8, y(kw) + 4, "end", `${number(kw)} kW`));
  }
  for (let at = from; at < to; at += (width < 560 ? 6 : 3) * 3600) axes.push(label(x(at), height - 4, "middle", format.time(at * 1000)));
  axes.push(label(LEFT - 8, foot - STRIP + 8, "end", format.money(dearest)), label(LEFT - 8, foot, "end", format.money(cheapest)));

  show($("#chart"), svg("svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": "Today's load, limit, plan and tariff" },
    axes,
    path("area tariff", stairs(tariff, x, yPrice, yPrice(0))), path("line tariff", stairs(tariff, x, yPrice)),
    path("area plan", stairs(plan, x, y, y(0))), path("line plan", stairs(plan, x, y)),
    hasOther && path("line other", stairs(other, x, y)),
    path("area load", stairs(charging, x, y, y(0))), path("line load", stairs(charging, x, y)),
    path("line limit", stairs(limit, x, y)),
    path("now", `M${x(now)},${TOP - 4}V${foot}`), label(x(now), TOP - 9, "middle", "now")));
}
