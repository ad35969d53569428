// What comes before an enrolment: name, consent and, at the desk, the contact check. And the desk's list.
import { $, banner, element, onSubmit, row, write } from "./dom.js";
import { isEnrolled } from "./people.js";
import { call } from "./server.js";

const GOOD_REPORTS = 3; // of contact, about a second apart
const TESTS = { accept: "✓ Accepted", reject: "✕ Not accepted", no_signal: "⚠ No signal" };
let waiting = null;
let good = 0;

/** The section to show in place of the tab's own, if any. */
export const step = () => waiting?.step;

export function moveTo(next) {
  waiting = next;
  good = 0;
  dispatchEvent(new Event("redraw"));
  if (next) $(`${next.step}-title`).focus();
}

async function askConsent({ person, protocol }, desk) {
  const terms = await call("consent");
  if (!terms) return;
  write("consent-title", `Before we record, ${person.value}`);
  banner("known", isEnrolled(person.value) ? "This name is enrolled already, so this adds a sitting. A namesake needs another name." : "");
  $("terms").replaceChildren(...terms.text.split("\n").map((term) => {
    const cut = term.indexOf(":") + 1;
    return element("li", {}, element("b", {}, term.slice(0, cut)), term.slice(cut));
  }));
  moveTo({ step: "consent", person, protocol: protocol.value, desk });
}

async function start() {
  const { person, protocol, desk } = waiting;
  moveTo(null);
  if (await call("enroll", { name: person.value, protocol, desk, consent: true })) person.value = "";
}

export function checkContact({ advice, problem }) {
  good = problem || Object.keys(advice).length ? 0 : good + 1;
  if (step() === "fitting" && good >= GOOD_REPORTS) start();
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
  const visits = (await call("desk")) ?? [];
  $("summary").hidden = !visits.length;
  $("visits").replaceChildren(...visits.map((visit) => row(
    visit.name, `${visit.quality}, ${Math.round(visit.usable)} s`, TESTS[visit.test_login] ?? "Not tried",
    visit.come_again || "–", visit.resembles.join(", ") || "–")));
}

onSubmit("enrol-form", (fields) => askConsent(fields, false));
onSubmit("desk-form", (fields) => askConsent(fields, true));
onSubmit("consent-form", () => (waiting.desk ? moveTo({ ...waiting, step: "fitting" }) : start()));
for (const button of document.querySelectorAll(".back")) button.onclick = () => moveTo(null);
$("anyway").onclick = start;
$("clear").onclick = () => call("desk/clear", {});
$("download").onclick = async () => {
  const table = await call("desk.csv");
  if (table) element("a", { href: URL.createObjectURL(table), download: "session.csv" }).click();
};
