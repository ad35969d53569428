// The page is drawn from the server's state alone, so a reload or a second tab shows the same.

import { $, banner, element, write } from "./dom.js";
import { refreshPeople } from "./people.js";
import { call, follow } from "./server.js";
import { clearSignal, showContact, showSpectrum, showTraces } from "./signal.js";
import { allowSound, present, showStage } from "./stage.js";

const CHUNK_SECONDS = 5; // the shortest, so that the evidence is seen to move
const JOB_TABS = { enroll: "enrol", login: "login", identify: "login" };
const OFFLINE = { connection: "offline", job: null, wearers: [], error: "" };

let state = OFFLINE;
let contact = null;
let tab = sessionStorage.getItem("tab") ?? "connect";

function draw() {
  const { connection, stream, headband, battery, job } = state;
  const charge = battery == null ? "" : `, battery ${Math.round(100 * battery)} %`;
  const live = connection === "live";
  const staged = job && JOB_TABS[job.kind] === tab;
  for (const button of document.querySelectorAll("nav button")) {
    button.ariaCurrent = button.dataset.tab === tab ? "page" : null;
    $(button.dataset.tab).hidden = staged || button.dataset.tab !== tab;
  }
  const appearing = staged && $("stage").hidden;
  $("stage").hidden = !staged;
  if (staged) showStage(state, contact);
  if (appearing) $("stage").focus();

  write("connection", {
    offline: "○ No server", idle: "○ No headset", connecting: "… Connecting", live: `● ${headband ?? stream}${charge}`,
    reconnecting: "⚠ Stream lost, reconnecting", lost: "⚠ Stream lost",
  }[connection]);
  $("connection").className = connection;
  banner("link-error", state.error);
  $("disconnect").disabled = ["idle", "offline"].includes(connection);
  $("simulate").hidden = !state.demo;
  $("saves").hidden = !state.saves;
  $("demo").hidden = !state.wearers.length;
  for (const button of $("wearers").children) button.ariaPressed = button.value === (state.wearer ?? "");
  if (!live) {
    contact = null;
    clearSignal();
  }
}

function open(name) {
  sessionStorage.setItem("tab", (tab = name));
  draw();
}

function onState(next) {
  const before = state;
  state = next;
  if (before === OFFLINE) {
    banner("offline", "");
    listStreams();
    listProtocols();
  }
  if (next.connection === "lost" && before.connection !== "lost") listStreams();
  if (next.people_revision !== before.people_revision) refreshPeople();
  if (next.connection === "live" && before.connection !== "live") banner("message", "");
  if (next.wearers.length !== before.wearers.length) listWearers();
  if (next.job?.running && !before.job?.running) open(JOB_TABS[next.job.kind]);
  else draw();
}

async function listStreams() {
  $("streams").replaceChildren("Looking…");
  const streams = (await call("streams")) ?? [];
  const buttons = streams.map(({ name, source_id: id, channels, rate }) => {
    const namesakes = streams.filter((other) => other.name === name).length > 1;
    const onclick = () => call("connect", { kind: "stream", target: (namesakes && id) || name });
    return element("button", { onclick }, `${name}${namesakes ? ` (${id})` : ""}: ${channels} channels, ${rate} Hz`);
  });
  $("streams").replaceChildren(...(buttons.length ? buttons : ["None found."]));
}

async function listHeadbands() {
  banner("message", "");
  $("headbands").replaceChildren("Looking…");
  const found = await call("headbands");
  const buttons = (found ?? []).map(({ name, address }) =>
    element("button", { title: address, onclick: () => call("connect", { kind: "muse", target: address }) }, name));
  const none = found ? "None found. Switch it on, and close the Muse app on any phone nearby." : "";
  $("headbands").replaceChildren(...(buttons.length ? buttons : [none]));
}

async function listProtocols() {
  const choices = ((await call("protocols")) ?? []).map(({ name, title, description, error }) =>
    element("label", {},
      element("input", { type: "radio", name: "protocol", value: name, checked: name === "fittings", disabled: Boolean(error) }),
      element("span", {}, element("b", {}, `${title ?? name}. `), element("span", { className: "quiet" }, error ?? description))));
  $("protocols").replaceChildren($("protocols").firstElementChild, ...choices);
}

function listWearers() {
  $("wearers").replaceChildren(...[...state.wearers, null].map((wearer) =>
    element("button", { value: wearer ?? "", onclick: () => call("wearer", { wearer }) }, wearer ?? "Nobody")));
}

function askConsent(asking) {
  $("enrol-form").hidden = asking;
  $("consent-form").hidden = !asking;
  const { person } = $("enrol-form").elements;
  write("consent-title", `Before we record, ${person.value}`);
  (asking ? $("consent-title") : person).focus();
}

function onSubmit(id, act) {
  $(id).onsubmit = (event) => {
    event.preventDefault();
    act(event.target.elements);
  };
}

for (const button of document.querySelectorAll("nav button")) {
  button.onclick = () => {
    banner("message", "");
    open(button.dataset.tab);
    if (tab === "people" || tab === "login") refreshPeople();
  };
}
$("look").onclick = listStreams;
$("scan").onclick = listHeadbands;
$("simulate").onclick = () => call("connect", { kind: "simulated" });
$("disconnect").onclick = () => call("disconnect", {});
$("decline").onclick = () => askConsent(false);
$("watch").onclick = () => call("identify", { fmr: $("login-form").elements.fmr.value, chunk: CHUNK_SECONDS });
$("stop").onclick = async () => {
  await call("cancel", {});
  document.querySelector("nav [aria-current]").focus();
};
onSubmit("replay-form", ({ target }) => call("connect", { kind: "replay", target: target.value.trim() }));
onSubmit("enrol-form", () => askConsent(true));
onSubmit("consent-form", async () => {
  const { person, protocol } = $("enrol-form").elements;
  allowSound();
  if (await call("enroll", { name: person.value, protocol: protocol.value, consent: true })) {
    person.value = "";
    askConsent(false);
  }
});
onSubmit("login-form", ({ person, fmr }) => call("login", { name: person.value || null, fmr: fmr.value, chunk: CHUNK_SECONDS }));

const handlers = {
  state: onState,
  traces: showTraces,
  spectrum: showSpectrum,
  cue: (cue) => present(cue, draw),
  notice: ({ text }) => banner("message", text),
  contact(event) {
    showContact((contact = event));
    draw();
  },
};
draw();
follow((event) => handlers[event.event]?.(event), (cause) => {
  state = OFFLINE;
  banner("offline", cause);
  draw();
});
