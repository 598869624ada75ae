// A dialog holds the orders, so that a row that moves cannot put another car under the pointer.

import { command } from "../shared/api.js";
import { $, el } from "../shared/dom.js";

function ordersFor({ session, takes_orders: remote }) {
  const mode = session?.mode;
  const held = mode === "paused" || mode === "stopped";
  return [
    !session && remote && ["Start a session", "start"],
    held && ["Resume", "start"],
    session && !held && (mode === "boosted" ? ["End boost", "boost", { on: false }] : ["Boost", "boost"]),
    session && !held && ["Pause", "pause"],
    session && mode !== "stopped" && ["Stop the session", "stop"],
    remote && ["Unlock the cable", "unlock"],
  ].filter(Boolean);
}

export function offerOrders(connector) {
  const dialog = $("#orders");
  const buttons = ordersFor(connector).map(([text, name, fields]) => {
    const onclick = () => {
      dialog.close();
      command(name, { connector: connector.id, ...fields }, `${connector.id} · ${text}: done`);
    };
    return el("button", { type: "button", onclick }, text);
  });
  const close = el("button", { type: "button", class: "primary", autofocus: "", onclick: () => dialog.close() }, "Close");
  const none = el("p", { class: "muted" }, "This charger starts by itself when a car plugs in.");
  dialog.replaceChildren(el("form", {}, el("h2", {}, connector.id), buttons.length ? buttons : none, close));
  dialog.showModal();
}
