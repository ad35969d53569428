// The page is drawn from the server's state, so a reload or a second tab shows the same.
import { listStreams, offerOtherStreams, showListening } from "./connect.js";
import { $, banner, element, onSubmit, write } from "./dom.js";
import { awaitConsent, isAskingConsent, listProtocols, refreshVisits } from "./enrol.js";
import { takeFrames } from "./how.js";
import { offerPin, refreshPeople } from "./people.js";
import { present } from "./prompts.js";
import { call, follow, say, startJob } from "./server.js";
import { clearSignal, showContact, showSpectrum, showTraces } from "./signal.js";
import { CHUNK_SECONDS, closePinForm, showStage } from "./stage.js";
import { showWhy } from "./why.js";
import { loadWords, translate } from "./words.js";

const OFFLINE = { connection: "offline", job: null, wearers: [], error: "" };
const PACE = { chunk: CHUNK_SECONDS, resume: true, pin_tries: 3 };

let state = OFFLINE;
let contact = null;
let isDrawDue = false;
let jobNotice = null; // the notice that means nothing once its job has ended
let tab = sessionStorage.getItem("tab") ?? "connect";

const tabOf = (job) => (job.desk ? "desk" : job.kind === "enroll" ? "enrol" : job.closed_set ? "guess" : "login");
// An enrolment at the desk starts with the fitting, even before its cue has come.
const isFitting = (job) => job.running && (job.cue ? job.cue.cue === "fitting" : job.desk && job.kind === "enroll");
const stop = () => call("cancel", {});

/** What the form asks for. Whether there is a PIN to fall back on is for the server to know. */
function chosenLogin() {
  const { person, fmr, challenge, both } = $("login-form").elements;
  const pins = both.checked ? { and_pin: true } : { or_pin: Boolean(person.value) };
  return { name: person.value || null, fmr: fmr.value, challenge: challenge.checked, ...pins, ...PACE };
}

/** Every tab's form shows the latest request, so that a reload never weakens the next login. */
function showRequest({ name, fmr, challenge, factors }) {
  const form = $("login-form").elements;
  if (![...form.fmr.options].some(({ value }) => value === String(fmr))) form.fmr.add(new Option(fmr));
  form.fmr.value = fmr;
  form.challenge.checked = challenge;
  form.both.checked = factors === "and_pin";
  refreshPeople(name ?? "");
}

/** The label and the action of the button that leads on from a finished job. */
function onward({ running, desk, kind, name, enrolled }) {
  if (running) return [""];
  if (desk && enrolled?.can_log_in) return ["Test login", () => startJob("login", { name, desk, ...PACE })];
  if (desk) return ["Next person", stop];
  return kind === "login" ? ["Try again", () => startJob("login/again", {})] : [""];
}

function draw() {
  const { connection, stream, headband, battery, job } = state;
  const isOwnTab = Boolean(job) && tabOf(job) === tab;
  const staged = isOwnTab && !isFitting(job);
  const shown = staged ? "stage" : isOwnTab ? "fitting" : isAskingConsent() ? "consent" : tab;
  const appearing = staged && $("stage").hidden;
  const focusLeaves = !staged && $("stage").contains(document.activeElement);
  for (const section of document.querySelectorAll("section")) section.hidden = section.id !== shown;
  for (const button of document.querySelectorAll("nav button")) button.ariaCurrent = button.dataset.tab === tab ? "page" : null;
  document.body.classList.toggle("staged", staged);
  if (staged) showStage(state, contact, onward(job)[0]);
  else closePinForm();
  if (appearing && !job.asking) $("stage").focus();
  if (focusLeaves) (tab === "desk" ? $("desk-form").elements.person : document.querySelector("nav [aria-current]")).focus();

  const charge = battery == null ? "" : `, battery ${Math.round(100 * battery)} %`;
  write("connection", {
    offline: "○ No server", idle: "○ No headset", connecting: "… Connecting", live: `● ${headband ?? stream}${charge}`,
    reconnecting: `… Waiting for ${headband ?? stream}`, lost: "⚠ Not connected",
  }[connection]);
  $("connection").className = connection;
  $("other-job").hidden = !job?.running || isOwnTab;
  write("other-job-title", job?.running ? `${job.title} is running.` : "");
  $("other-streams").hidden = connection !== "reconnecting";
  banner("link-error", state.error);
  showListening(state);
  banner("trouble", state.trouble ?? "");
  $("leftover-place").hidden = !["people", "desk"].includes(shown);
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

/** Draw once for all the events that came together, so that a slow computer does not fall behind. */
function drawSoon() {
  if (isDrawDue) return;
  isDrawDue = true;
  queueMicrotask(() => {
    isDrawDue = false;
    draw();
  });
}

function open(name) {
  sessionStorage.setItem("tab", (tab = name));
  awaitConsent(null);
}

function onState(next) {
  const before = state;
  state = next;
  if (before === OFFLINE) {
    banner("offline", "");
    listStreams();
    listProtocols();
    loadWords().then(draw);
    if (next.demo && !sessionStorage.getItem("tab")) tab = "login";
  }
  if (!next.job?.running && $("message").textContent === jobNotice) say("");
  if (next.connection === "lost" && before.connection !== "lost") listStreams();
  if (next.connection !== before.connection && next.connection !== "connecting") say("");
  if (next.connection === "reconnecting") offerOtherStreams(() => (state.connection === "reconnecting" ? state.stream : null));
  if (next.request && JSON.stringify(next.request) !== JSON.stringify(before.request)) showRequest(next.request);
  else if (next.people_revision !== before.people_revision) refreshPeople();
  if (next.people_revision !== before.people_revision) refreshVisits();
  if (next.wearers.length !== before.wearers.length) listWearers();
  if (!next.job?.asking) closePinForm(); // at once, since this state may never be drawn
  if (next.job && (before === OFFLINE || (next.job.running && !before.job?.running))) open(tabOf(next.job));
  else drawSoon();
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
    say("");
    open(button.dataset.tab);
    if (tab === "people" || tab === "login") refreshPeople();
    if (tab === "desk") refreshVisits();
  };
}
$("theme").onclick = () => {
  const light = !document.documentElement.classList.contains("light");
  localStorage.setItem("light", light);
  setTheme(light);
};
$("fullscreen").onclick = () => (document.fullscreenElement ? document.exitFullscreen() : document.documentElement.requestFullscreen());
$("watch").onclick = () => startJob("watch", chosenLogin());
$("why").onclick = () => showWhy(state.job);
$("onward").onclick = () => onward(state.job)[1]();
$("stop").onclick = stop;
$("stop-other").onclick = stop;
$("offer-pin").onclick = () => offerPin(state.job.name, state.job.desk);
$("start-guessing").onclick = () => startJob("identify", { closed_set: true, chunk: CHUNK_SECONDS });
$("how-switch").onclick = () => {
  $("how-switch").ariaPressed = $("how-switch").ariaPressed !== "true";
  sessionStorage.setItem("how", $("how-switch").ariaPressed);
  draw();
};
$("how-switch").ariaPressed = sessionStorage.getItem("how") ?? "false";
for (const button of document.querySelectorAll(".withdraw")) button.onclick = () => call("desk/withdraw", { name: state.job.name });
$("keep").onclick = () => call("enroll/keep", {});
$("no-pin").onclick = () => call("pin", { pin: null });
onSubmit("pin-form", ({ pin }) => {
  call("pin", { pin: pin.value });
  pin.value = "";
});
onSubmit("login-form", () => startJob("login", chosenLogin()));
addEventListener("redraw", draw);
setInterval(() => (state.job?.pin_wait || state.job?.error?.until || state.job?.watch_phase?.until) && draw(), 500); // for the countdowns

const handlers = {
  state: onState,
  traces: showTraces,
  frames: takeFrames,
  spectrum: showSpectrum,
  cue: (cue) => present(cue, draw),
  notice({ text, ends_with_job: endsWithJob }) {
    if (state.connection === "reconnecting") return;
    say(translate(text));
    if (endsWithJob) jobNotice = $("message").textContent;
  },
  contact(event) {
    if (showContact(event)) contact = event;
    drawSoon();
  },
};

setTheme(JSON.parse(localStorage.getItem("light")) ?? matchMedia("(prefers-color-scheme: light)").matches);
draw();
follow((event) => handlers[event.event]?.(event), (cause) => {
  state = OFFLINE;
  banner("offline", cause);
  draw();
});
