import { $, el, show } from "../shared/dom.js";
import { sentence } from "../shared/format.js";

export function drawAlarms({ alarms }) {
  $("#alarms").hidden = !alarms.length;
  show($("#alarms"), alarms.map(({ kind, message }) =>
    el("p", { class: "note bad" }, el("strong", {}, sentence(kind.replaceAll("_", " "))), " ", message)));
}
