// Who is enrolled, and the recent attempts.

import { $, banner, element, row } from "./dom.js";
import { call } from "./server.js";

const OUTCOMES = {
  accept: "✓ Accepted", reject: "✕ Not accepted", wrong_pin: "✕ Wrong PIN", replay: "✕ Refused as a replay",
  no_signal: "⚠ Signal lost", abandoned: "– Not finished",
};

const when = (date) => new Date(date).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });

/** Resolves to the text in the box (if `text` asks for one) or true; to null if dismissed. */
function ask(question, action, text, type = "text") {
  $("question").textContent = question;
  $("confirm").textContent = action;
  Object.assign($("answer"), { hidden: text == null, required: text != null, value: text ?? "", type });
  Object.assign($("answer"), type === "password" ? { ariaLabel: "New PIN", minLength: 6 } : { ariaLabel: "New name", minLength: 1 });
  $("dialog").returnValue = "";
  $("dialog").showModal();
  $(text == null ? "dismiss" : "answer").focus();
  return new Promise((resolve) => {
    $("dialog").onclose = () => {
      resolve($("dialog").returnValue ? $("answer").value || true : null);
      $("answer").value = "";
    };
  });
}

export async function offerPin(name) {
  const question = `A PIN for ${name}, of six or more characters. When it lets you in, the EEG of that login is kept, to learn from.`;
  const pin = await ask(question, "Set PIN", "", "password");
  if (pin && (await call("users/pin", { name, pin }))) banner("message", `${name} has a PIN now.`, "done");
}

function card({ name, sittings, days, has_pin: hasPin }) {
  const action = (label, onclick) => element("button", { onclick, ariaLabel: `${label} ${name}` }, label);
  const rename = action("Rename", async () => {
    const answer = await ask(`Rename ${name}`, "Rename", name);
    if (answer) call("users/rename", { name, new_name: answer });
  });
  const pin = hasPin
    ? action("Remove the PIN of", () => call("users/pin", { name, pin: null }))
    : action("Set a PIN for", () => offerPin(name));
  pin.textContent = hasPin ? "Remove PIN" : "Set PIN";
  const erase = action("Erase", async () => {
    if (await ask(`Erase ${name} and all their recordings? This cannot be undone.`, "Erase")) {
      call("users/remove", { name });
    }
  });
  const lines = sittings.map(({ date, usable, adapted, consent }) =>
    element("li", {}, `${when(date)}: ${Math.round(usable)} s${adapted ? ", from a login" : ""}${consent ? ", with consent" : ""}`));
  if (days === 1) lines.push(element("li", {}, "From one day only. Sittings on other days make a later login far likelier."));
  return element("li", {},
    element("div", { className: "row" }, element("b", {}, name), pin, rename, erase),
    element("ul", { className: "quiet" }, ...lines));
}

function attemptRow({ date, claimed, outcome, identity, by }) {
  const factors = { eeg: "brainwaves", pin: "PIN", both: "brainwaves and PIN" };
  const cells = [when(date), claimed ?? "–", OUTCOMES[outcome] + (identity ? ` as ${identity}` : "") + (by ? `, by ${factors[by]}` : "")];
  return row(...cells);
}

let names = [];
let withPin = [];
export const hasPin = (name) => withPin.includes(name);

export const isEnrolled = (name) => names.includes(name.trim().normalize());

export async function refreshPeople() {
  const [users, attempts] = await Promise.all([call("users"), call("attempts")]);
  if (!users || !attempts) return;
  names = users.map(({ name }) => name);
  withPin = users.filter((user) => user.has_pin).map(({ name }) => name);
  $("users").replaceChildren(...users.map(card));
  if (!users.length) $("users").append(element("li", { className: "quiet" }, "Nobody is enrolled yet."));
  $("attempts").replaceChildren(...attempts.map(attemptRow));

  const choice = $("login-form").elements.person;
  const chosen = choice.value;
  choice.replaceChildren(
    new Option(users.length ? "Find out from my brainwaves" : "Nobody is enrolled yet", ""),
    ...users.map(({ name }) => new Option(name, name, false, name === chosen)));
}
