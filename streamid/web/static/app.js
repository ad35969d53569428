// The page is drawn from the server's state, so a reload or a second tab shows the same.
import { listStreams } from "./connect.js";
import { $, banner, element, onSubmit, write } from "./dom.js";
import { checkContact, listProtocols, moveTo, refreshVisits, step } from "./enrol.js";
import { takeFrames } from "./how.js";
import { hasPin, offerPin, refreshPeople } from "./people.js";
import { present } from "./prompts.js";
import { call, follow } from "./server.js";
import { clearSignal, showContact, showSpectrum, showTraces } from "./signal.js";
import { CHUNK_SECONDS, showStage } from "./stage.js";
import { showWhy } from "./why.js";

const OFFLINE = { connection: "offline", job: null, wearers: [], error: "" };

let state = OFFLINE;
let contact = null;
let tab = sessionStorage.getItem("tab") ?? "connect";

const tabOf = (job) => (job.desk ? "desk" : job.kind === "enroll" ? "enrol" : job.closed_set ? "guess" : "login");

function logIn(request = {}) {
  const { person, fmr, challenge, both } = $("login-form").elements;
  const name = "name" in request ? request.name : person.value || null;
  const pins = both.checked ? { and_pin: true } : { or_pin: hasPin(name) };
  const chosen = { name, fmr: fmr.value, challenge: challenge.checked, ...pins };
  return call("login", { ...(request.desk ? {} : chosen), chunk: CHUNK_SECONDS, resume: true, ...request });
}

const stop = () => call("cancel", {});

/** The label and the action of the button that leads on from a finished job. */
function onward({ running, desk, kind, name, enrolled, challenge }) {
  if (running) return [""];
  if (desk) return enrolled ? ["Test login", () => logIn({ name, desk })] : ["Next person", stop];
  return kind === "login" ? ["Try again", () => logIn({ name, challenge })] : [""];
}

function draw() {
  const { connection, stream, headband, battery, job } = state;
  const staged = Boolean(job) && tabOf(job) === tab;
  const shown = staged ? "stage" : step() ?? tab;
  const appearing = staged && $("stage").hidden;
  const focusLeaves = !staged && $("stage").contains(document.activeElement);
  for (const section of document.querySelectorAll("section")) section.hidden = section.id !== shown;
  for (const button of document.querySelectorAll("nav button")) button.ariaCurrent = button.dataset.tab === tab ? "page" : null;
  document.body.classList.toggle("staged", staged);
  if (staged) showStage(state, contact, onward(job)[0]);
  if (appearing && !job.asking) $("stage").focus();
  if (focusLeaves) (tab === "desk" ? $("desk-form").elements.person : document.querySelector("nav [aria-current]")).focus();

  const charge = battery == null ? "" : `, battery ${Math.round(100 * battery)} %`;
  write("connection", {
    offline: "○ No server", idle: "○ No headset", connecting: "… Connecting", live: `● ${headband ?? stream}${charge}`,
    reconnecting: "… Waiting for the headband", lost: "⚠ Not connected",
  }[connection]);
  $("connection").className = connection;
  banner("link-error", state.error);
  $("disconnect").disabled = ["idle", "offline"].includes(connection);
  $("simulate").hidden = !state.demo;
  $("presenter").hidden = !state.presenter;
  $("demo").hidden = !state.wearers.length;
  for (const button of $("wearers").children) button.ariaPressed = button.value === (state.wearer ?? "");
  if (connection !== "live") {
    contact = null;
    clearSignal();
  }
}

function open(name) {
  sessionStorage.setItem("tab", (tab = name));
  moveTo(null);
}

function onState(next) {
  const before = state;
  state = next;
  if (before === OFFLINE) {
    banner("offline", "");
    listStreams();
    listProtocols();
    if (next.demo && !sessionStorage.getItem("tab")) tab = "login";
  }
  if (next.connection === "lost" && before.connection !== "lost") listStreams();
  if (next.connection !== before.connection) banner("message", "");
  if (next.people_revision !== before.people_revision) {
    refreshPeople();
    refreshVisits();
  }
  if (next.wearers.length !== before.wearers.length) listWearers();
  if (next.job && (before === OFFLINE || (next.job.running && !before.job?.running))) open(tabOf(next.job));
  else draw();
}

function listWearers() {
  $("wearers").replaceChildren(...[...state.wearers, null].map((wearer) =>
    element("button", { className: "small", value: wearer ?? "", onclick: () => call("wearer", { wearer }) }, wearer ?? "Nobody")));
}

function setTheme(light) {
  document.documentElement.classList.toggle("light", light);
}

for (const button of document.querySelectorAll("nav button")) {
  button.onclick = () => {
    banner("message", "");
    open(button.dataset.tab);
    if (tab === "people" || tab === "login") refreshPeople();
  };
}
$("theme").onclick = () => {
  const light = !document.documentElement.classList.contains("light");
  localStorage.setItem("light", light);
  setTheme(light);
};
$("fullscreen").onclick = () => (document.fullscreenElement ? document.exitFullscreen() : document.documentElement.requestFullscreen());
$("watch").onclick = () => call("identify", { fmr: $("login-form").elements.fmr.value, chunk: CHUNK_SECONDS });
$("why").onclick = () => showWhy(state.job);
$("onward").onclick = () => onward(state.job)[1]();
$("stop").onclick = stop;
$("offer-pin").onclick = () => offerPin(state.job.name);
$("start-guessing").onclick = () => call("identify", { closed_set: true, chunk: CHUNK_SECONDS });
$("how-switch").onclick = () => {
  $("how-switch").ariaPressed = $("how-switch").ariaPressed !== "true";
  draw();
};
$("no-pin").onclick = () => call("pin", { pin: null });
onSubmit("pin-form", ({ pin }) => {
  call("pin", { pin: pin.value });
  pin.value = "";
  $("stage").focus();
});
onSubmit("login-form", () => logIn());
addEventListener("redraw", draw);

const handlers = {
  state: onState,
  traces: showTraces,
  frames: takeFrames,
  spectrum: showSpectrum,
  cue: (cue) => present(cue, draw),
  notice: ({ text }) => state.connection !== "reconnecting" && banner("message", text),
  contact(event) {
    if (showContact(event)) contact = event;
    checkContact(event);
    draw();
  },
};

setTheme(JSON.parse(localStorage.getItem("light")) ?? matchMedia("(prefers-color-scheme: light)").matches);
draw();
follow((event) => handlers[event.event]?.(event), (cause) => {
  state = OFFLINE;
  banner("offline", cause);
  draw();
});
