import { command } from "../shared/api.js";
import { $ } from "../shared/dom.js";

export function drawPrice(site) {
  const key = `price_${site.steered}`;
  const { price, duration } = $("#price").elements;
  $("#price-unit").textContent = `${site.currency} per ${site.steered === "per_kwh" ? "kWh" : "minute"}`;
  price.placeholder = site.price[key];
  $("#lift").hidden = !site.override_until;
  $("#lift").onclick = () => command("price", { [key]: null }, "The policy sets the price again");
  $("#price").onsubmit = (event) => {
    event.preventDefault();
    command("price", { [key]: price.valueAsNumber, duration_s: Number(duration.value) }, "New sessions pay this price");
  };
}
