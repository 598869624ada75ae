import { api } from "../shared/api.js";
import { $ } from "../shared/dom.js";
import { formats } from "../shared/format.js";
import { keepLive } from "../shared/live.js";
import { drawAlarms } from "./alarms.js";
import { drawBookings } from "./bookings.js";
import { drawCars } from "./cars.js";
import { drawChart } from "./chart.js";
import { drawCircuits } from "./circuits.js";
import { drawFigures } from "./figures.js";
import { drawPrice } from "./price.js";
import { drawSessions } from "./sessions.js";

// Each part of the page is a function of the overview and the site's formats.
const PARTS = [drawAlarms, drawFigures, drawCircuits, drawPrice, drawChart, drawCars, drawBookings, drawSessions];

const refresh = keepLive(async (options) => {
  const site = await (await api("overview", options)).json();
  const format = formats(site.timezone, site.currency, site.at);
  document.title = `${site.alarms.length ? `(${site.alarms.length}) ` : ""}${site.site} · stationd`;
  $("#site").textContent = site.site;
  $("#clock").textContent = `${format.day(site.at)}, ${format.time(site.at)}`;
  $("main").hidden = false;
  for (const draw of PARTS) draw(site, format);
  return site;
});

document.addEventListener("commanded", refresh);
