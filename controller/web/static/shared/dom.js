// Builds elements. A string only ever becomes a text node, so text stays text.

export const $ = (selector) => document.querySelector(selector);

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node[name] = value;
    else node.setAttribute(name, value);
  }
  node.append(...children.flat().filter((child) => child || child === 0));
  return node;
}

export const el = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

// Changes only what differs, so that an update takes away no focus, selection or click.
export function show(parent, ...children) {
  const wanted = children.flat().filter(Boolean);
  wanted.forEach((fresh, index) => {
    const present = parent.childNodes[index];
    if (!present) parent.append(fresh);
    else if (present.isEqualNode(fresh)) return;
    else if (fresh.childNodes.length && present.cloneNode().isEqualNode(fresh.cloneNode())) show(present, [...fresh.childNodes]);
    else present.replaceWith(fresh);
  });
  while (parent.childNodes.length > wanted.length) parent.lastChild.remove();
}

export const pill = (text, tone = "") => el("span", { class: `pill ${tone}` }, text);

export function bar(share, tone = "") {
  const fill = el("div");
  fill.style.width = `${(100 * Math.min(1, Math.max(0, share || 0))).toFixed(1)}%`;
  return el("div", { class: `bar ${tone}` }, fill);
}

let toastTimer;

export function toast(text, tone = "") {
  Object.assign($("#toast"), { textContent: text, className: tone, hidden: false });
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => ($("#toast").hidden = true), tone ? 9000 : 3500);
}
