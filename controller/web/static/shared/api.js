// The operator's requests. The token stays in this tab and is no cookie, so no other origin can ride on it.

import { el, toast } from "./dom.js";
import { request } from "./live.js";

let asking;

function askForToken(wasWrong) {
  return new Promise((resolve) => {
    const input = el("input", { type: "password", required: "", pattern: "[ -~]+", autocomplete: "current-password" });
    const form = el("form", {}, el("h2", {}, "Sign in"), el("label", {}, "The site's http.token", input),
      wasWrong && el("p", { class: "note bad" }, "That token is wrong."), el("button", { class: "primary" }, "Sign in"));
    const dialog = el("dialog", {}, form);
    form.onsubmit = (event) => {
      event.preventDefault();
      sessionStorage.setItem("token", input.value);
      dialog.close();
    };
    dialog.onclose = () => resolve(dialog.remove());
    document.body.append(dialog);
    dialog.showModal();
  });
}

export async function api(name, options) {
  for (;;) {
    const token = sessionStorage.getItem("token");
    try {
      return await request(`/api/${name}`, { ...options, headers: token ? { Authorization: `Bearer ${token}` } : {} });
    } catch (error) {
      if (error.status !== 401) throw error;
      await (asking ??= askForToken(Boolean(token)));
      asking = undefined;
    }
  }
}

export async function command(name, fields, done) {
  try {
    const { warning } = await (await api(name, { fields })).json();
    toast(warning ?? done, warning ? "warn" : "");
  } catch (error) {
    toast(error.message, "bad");
  }
  document.dispatchEvent(new Event("commanded"));
}
