import { api } from "../shared/api.js";
import { $, el, show, toast } from "../shared/dom.js";
import { number } from "../shared/format.js";

$("#export").onclick = async () => {
  try {
    const href = URL.createObjectURL(await (await api("sessions.csv", { patienceMs: 120000 })).blob());
    el("a", { href, download: "sessions.csv" }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60000);
  } catch (error) {
    toast(error.message, "bad");
  }
};

export function drawSessions({ sessions }, format) {
  $("#sessions").hidden = !sessions.length;
  $("#no-sessions").hidden = sessions.length > 0;
  show($("#sessions tbody"), sessions.map((session) => el("tr", {},
    el("th", { scope: "row" }, session.connector || session.charger),
    [
      format.when(session.started_at), format.when(session.ended_at), `${number(session.energy_kwh, 2)} kWh`,
      format.rate(session.price_per_kwh), format.money(session.amount), session.review,
    ].map((text) => el("td", {}, text)))));
}
