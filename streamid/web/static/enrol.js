// What comes before an enrolment: the name and consent. And the desk's list.
import { ask, pinField } from "./dialog.js";
import { $, banner, download, element, fill, onSubmit, plain, row, write } from "./dom.js";
import { erase, handOver, refreshStore } from "./privacy.js";
import { call, say, startJob } from "./server.js";
import { translate } from "./words.js";

const TESTS = { accept: "✓ Accepted", reject: "✕ Not accepted", no_signal: "⚠ No signal" };
let waiting = null; // the enrolment that consent is being asked for

export const isAskingConsent = () => waiting !== null;

export function awaitConsent(next) {
  waiting = next;
  dispatchEvent(new Event("redraw"));
  if (next) $("consent-title").focus();
}

/** What shows the desk that a name which is taken is the visitor's own; null if it is not. */
async function proveSamePerson(name, hasPin) {
  const question = `${name} is enrolled already. Are you the same person?`;
  const answer = await ask(question, "Yes, that is me", { fields: hasPin ? [pinField("Your PIN")] : [], dismiss: "No" });
  if (!answer) {
    say(translate("Then choose another name."));
    return null;
  }
  const proof = { same_person: true, pin: answer[0] ?? null };
  return (await call("desk/admit", { name, ...proof })) && proof;
}

async function askConsent({ person, protocol }, desk) {
  const known = await call("enroll/check", { name: person.value });
  const name = known?.name ?? person.value;
  const proof = known && (known.enrolled ? await proveSamePerson(name, known.has_pin) : {});
  const terms = proof && (await call(`consent?${new URLSearchParams({ name })}`));
  if (!terms) return;
  write("consent-title", translate(`Before we record, ${name}`));
  banner("known", terms.period_note);
  $("terms").replaceChildren(...terms.terms.split("\n").filter((term) => term.trim()).map((term) => {
    const cut = term.match(/^[^:]{1,30}:(?= )/)?.[0].length ?? 0;
    return element("li", {}, element("b", {}, term.slice(0, cut)), term.slice(cut));
  }));
  $("research").hidden = !terms.research_copy;
  $("research-copy").checked = false;
  write("research-terms", terms.research_copy ?? "");
  awaitConsent({ person, request: { name, protocol: protocol.value, desk, await_contact: desk, ...proof } });
}

async function start() {
  const { person, request } = waiting;
  awaitConsent(null);
  if (await startJob("enroll", { ...request, consent: true, research_copy: $("research-copy").checked })) person.value = "";
}

export async function listProtocols() {
  const protocols = (await call("protocols")) ?? [];
  const choices = protocols.map(({ name, title, description, error }) =>
    element("label", { className: "tick" },
      element("input", { type: "radio", name: "protocol", value: name, checked: name === "fittings", disabled: Boolean(error) }),
      element("span", {}, element("b", {}, `${title ?? name}. `), element("span", { className: "quiet" }, error ?? description))));
  $("protocols").replaceChildren($("protocols").firstElementChild, ...choices);
  $("desk-form").elements.protocol.replaceChildren(...protocols.filter(({ error }) => !error).map(({ name, title }) =>
    new Option(title, name, false, name === "fittings")));
}

export async function refreshVisits() {
  refreshStore();
  const visits = (await call("desk")) ?? [];
  $("summary").hidden = !visits.length;
  fill("visits", visits.map(({ name, quality, usable, test_login: test, come_again: why, resembles }) => row(
    name, quality === "none" ? "Not enrolled" : `${quality}, ${Math.round(usable)} s`, TESTS[test] ?? "Not tried",
    plain(why) || "–", resembles.join(", ") || "–",
    element("span", { className: "row" },
      element("button", { className: "small", hidden: quality === "none", ariaLabel: `Hand ${name} their data`, onclick: () => handOver(name) }, "Data"),
      element("button", { className: "small", ariaLabel: `Erase the visitor ${name}`, onclick: () => erase(name, true) }, "Erase")))));
  const days = (await call("report")) ?? [];
  $("report").hidden = !days.length;
  fill("totals", days.map(({ day, came, declined, enrolled, withdrew, tested, recognised }) =>
    row(day, ...[came, declined, enrolled, withdrew].map(String), `${recognised} of ${tested}`)));
}

onSubmit("enrol-form", (fields) => askConsent(fields, false));
onSubmit("desk-form", (fields) => askConsent(fields, true));
onSubmit("consent-form", start);
$("decline").onclick = () => {
  if (waiting.request.desk) {
    waiting.person.value = ""; // of somebody who does not agree, not even the name stays
    call("desk/decline", {});
  }
  awaitConsent(null);
};
$("anyway").onclick = () => call("enroll/start", {});
$("clear").onclick = async () => {
  if (await ask("Start a new list? This list is deleted, so save it first if you need it. Nobody is erased.", "Start a new list")) call("desk/clear", {});
};
$("download").onclick = async () => download(await call("desk.csv"), "session.csv");
