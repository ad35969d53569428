// Who is enrolled, and the recent attempts.

import { ask, askForNewPin } from "./dialog.js";
import { $, element, fill, row, when } from "./dom.js";
import { erase, handOver, refreshErasures } from "./privacy.js";
import { call, say } from "./server.js";
import { translate } from "./words.js";

const OUTCOMES = {
  accept: "✓ Accepted", reject: "✕ Not accepted", wrong_pin: "✕ Wrong PIN", replay: "✕ Refused as a replay",
  no_signal: "⚠ Signal lost", abandoned: "– Not finished",
};

/** At the `desk`, a PIN is changed only with the old one. */
export async function offerPin(name, desk = false) {
  const users = desk ? await call("users") : [];
  const typed = await askForNewPin(name, users?.some((user) => user.name === name && user.has_pin));
  if (!typed) return;
  const isSet = await (desk ? call("desk/pin", { name, new_pin: typed.pin, pin: typed.old }) : call("users/pin", { name, pin: typed.pin }));
  if (isSet) say(translate(`${name} has a PIN now.`), "done");
}

async function rename(name) {
  const answer = await ask(`Rename ${name}`, "Rename", { fields: [{ label: "New name", value: name }] });
  if (answer) call("users/rename", { name, new_name: answer[0] });
}

async function removePin(name) {
  if (await ask(`Remove the PIN of ${name}? Then only their brainwaves let them in.`, "Remove PIN")) call("users/pin", { name, pin: null });
}

async function removeSitting(name, { id, date }) {
  if (await ask(`Remove the sitting of ${name} from ${when(date)}? This cannot be undone.`, "Remove")) call("users/remove", { name, sittings: [id] });
}

const button = (text, ariaLabel, onclick) => element("button", { onclick, ariaLabel }, text);

function sittingLine(name, sitting, sittings) {
  const { id, date, usable, adapted, consent } = sitting;
  const text = `${when(date)}: ${Math.round(usable)} s${adapted ? ", from a login" : ""}${consent ? ", with consent" : ""}`;
  const isOnlyEnrolment = !adapted && sittings.filter((each) => !each.adapted).length === 1;
  const remove = button("Remove", `Remove sitting ${id} of ${name}`, () => removeSitting(name, sitting));
  return element("li", { className: "row" }, element("span", { className: "grow" }, text), ...(isOnlyEnrolment ? [] : [remove]));
}

function card({ name, sittings, days, has_pin: hasPin, expires }) {
  const lines = sittings.map((sitting) => sittingLine(name, sitting, sittings));
  if (days === 1) lines.push(element("li", {}, "From one day only. Sittings on other days make a later login far likelier."));
  if (expires) lines.push(element("li", {}, `To be erased on ${when(expires)}.`));
  const buttons = [
    hasPin ? button("Remove PIN", `Remove the PIN of ${name}`, () => removePin(name)) : button("Set PIN", `Set a PIN for ${name}`, () => offerPin(name)),
    button("Rename", `Rename ${name}`, () => rename(name)),
    button("Their data", `Save the data of ${name}`, () => handOver(name)),
    button("Erase", `Erase ${name}`, () => erase(name)),
  ];
  return element("li", {},
    element("div", { className: "row" }, element("b", {}, name), ...buttons),
    element("ul", { className: "quiet" }, ...lines));
}

function attemptRow({ date, claimed, outcome, identity, by }) {
  const factors = { eeg: "brainwaves", pin: "PIN", both: "brainwaves and PIN" };
  const cells = [when(date), claimed ?? "–", OUTCOMES[outcome] + (identity ? ` as ${identity}` : "") + (by ? `, by ${factors[by]}` : "")];
  return row(...cells);
}

/** `wanted` is who to choose for a login, in place of whoever is chosen now. */
export async function refreshPeople(wanted) {
  const [users, attempts] = await Promise.all([call("users"), call("attempts")]);
  if (!users || !attempts) return;
  const nobody = element("li", { className: "quiet" }, "Nobody is enrolled yet.");
  fill("users", users.length ? users.map(card) : [nobody]);
  refreshErasures(attempts.length > 0);
  $("attempts").replaceChildren(...attempts.map(attemptRow));

  const choice = $("login-form").elements.person;
  const chosen = wanted ?? choice.value;
  choice.replaceChildren(
    new Option(users.length ? "Find out from my brainwaves" : "Nobody is enrolled yet", ""),
    ...users.map(({ name }) => new Option(name, name, false, name === chosen)));
}
