import { api, command } from "../shared/api.js";
import { $, el, svg, toast } from "../shared/dom.js";

const QUIET = 4; // modules of white that a reader needs around a code
const { base } = $("#address").elements;

function picture(rows) {
  const d = rows.flatMap((row, y) => [...row.matchAll(/1+/g)].map(({ 0: run, index }) => `M${index},${y}h${run.length}v1h-${run.length}z`));
  const size = rows.length + 2 * QUIET;
  return svg("svg", { viewBox: `${-QUIET} ${-QUIET} ${size} ${size}`, "shape-rendering": "crispEdges" }, svg("path", { d: d.join("") }));
}

async function draw() {
  try {
    const { site, codes } = await (await api(`codes?base=${encodeURIComponent(base.value)}`)).json();
    localStorage.setItem("base", base.value);
    $("#loopback").hidden = !/^(localhost$|127\.|\[::1\])/.test(new URL(base.value).hostname);
    $("main").replaceChildren(...codes.map(({ connector, url, qr }) =>
      el("a", { class: "code", href: new URL(url).pathname, target: "_blank" },
        el("small", {}, site), el("h2", {}, connector), picture(qr), el("p", {}, "Scan for the price, and tell us when you leave"))));
  } catch (error) {
    toast(error.message, "bad");
  }
}

base.value = localStorage.getItem("base") ?? location.origin;
$("#address").onsubmit = (event) => {
  event.preventDefault();
  draw();
};
$("#print").onclick = () => print();
$("#renew").onclick = () => confirm("Every printed code will stop working. Go on?") && command("codes/renew", {}, "Print the new codes");
document.addEventListener("commanded", draw);
draw();
