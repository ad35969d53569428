// Who is enrolled, and the recent attempts.

import { $, element, row } from "./dom.js";
import { call } from "./server.js";

const OUTCOMES = {
  accept: "✓ Accepted", reject: "✕ Rejected", replay: "✕ Refused as a replay",
  no_signal: "⚠ Signal lost", abandoned: "– Not finished",
};

const when = (date) => new Date(date).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });

/** Resolves to the text in the box (if `text` asks for one) or true; to null if dismissed. */
function ask(question, action, text) {
  $("question").textContent = question;
  $("confirm").textContent = action;
  Object.assign($("answer"), { hidden: !text, required: Boolean(text), value: text ?? "" });
  $("dialog").returnValue = "";
  $("dialog").showModal();
  $(text ? "answer" : "dismiss").focus();
  return new Promise((resolve) => {
    $("dialog").onclose = () => resolve($("dialog").returnValue ? $("answer").value || true : null);
  });
}

function card({ name, sittings, days }) {
  const action = (label, onclick) => element("button", { onclick, ariaLabel: `${label} ${name}` }, label);
  const rename = action("Rename", async () => {
    const answer = await ask(`Rename ${name}`, "Rename", name);
    if (answer) call("users/rename", { name, new_name: answer });
  });
  const erase = action("Erase", async () => {
    if (await ask(`Erase ${name} and all their recordings? This cannot be undone.`, "Erase")) {
      call("users/remove", { name });
    }
  });
  const lines = sittings.map(({ date, usable, adapted, consent }) =>
    element("li", {}, `${when(date)}: ${Math.round(usable)} s${adapted ? ", from a login" : ""}${consent ? ", with consent" : ""}`));
  if (days === 1) lines.push(element("li", {}, "From one day only. Sittings on other days make a later login far likelier."));
  return element("li", {},
    element("div", { className: "row" }, element("b", {}, name), rename, erase),
    element("ul", { className: "quiet" }, ...lines));
}

function attemptRow({ date, claimed, outcome, identity }) {
  const cells = [when(date), claimed ?? "–", OUTCOMES[outcome] + (identity ? ` as ${identity}` : "")];
  return row(...cells);
}

let names = [];

export const isEnrolled = (name) => names.includes(name.trim().normalize());

export async function refreshPeople() {
  const [users, attempts] = await Promise.all([call("users"), call("attempts")]);
  if (!users || !attempts) return;
  names = users.map(({ name }) => name);
  $("users").replaceChildren(...users.map(card));
  if (!users.length) $("users").append(element("li", { className: "quiet" }, "Nobody is enrolled yet."));
  $("attempts").replaceChildren(...attempts.map(attemptRow));

  const choice = $("login-form").elements.person;
  const chosen = choice.value;
  choice.replaceChildren(
    new Option(users.length ? "Find out from my brainwaves" : "Nobody is enrolled yet", ""),
    ...users.map(({ name }) => new Option(name, name, false, name === chosen)));
}
