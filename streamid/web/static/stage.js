// The large screen for a job: an enrolment, a login, guessing who, or continuous watching.
import { showBoard } from "./board.js";
import { $, countedDown, plain, secondsUntil, sentence, write } from "./dom.js";
import { showHow } from "./how.js";
import { flash } from "./prompts.js";
import { translate } from "./words.js";

export const CHUNK_SECONDS = 5; // the shortest, so that the evidence is seen to move
const LEAST_ENROLMENT_SECONDS = 20;
const FIX = { tone: "fix", symbol: "⚠" };
const CLOSED_SET = "It assumes that the wearer is enrolled. This is not a login.";

function nextLook({ progress, running }) {
  if (!running || progress?.next_look == null) return undefined;
  const left = progress.next_look;
  return { share: 1 - Math.min(1, left / CHUNK_SECONDS), reading: left < 0.5 ? "Looking…" : `Next decision in ${Math.round(left)} s` };
}

function enrolling({ name, enrolled, progress, cue, job_progress: learning }, trouble) {
  if (enrolled) {
    const summary = `${Math.round(enrolled.usable)} s of usable signal. Quality: ${enrolled.quality}.`;
    const tone = enrolled.quality === "good" && !enrolled.resembles.length ? "accept" : "fix";
    return { tone, symbol: "✓", headline: `${name} is enrolled`, detail: [summary, ...enrolled.remarks.map(plain)].join("\n") };
  }
  if (learning) {
    return { symbol: "…", headline: "Learning this headset", detail: "You can take it off.", meter: { share: learning.fraction, reading: "" } };
  }
  const reading = progress ? `${Math.floor(progress.usable)} of ${progress.target} s usable` : "Starting…";
  return {
    symbol: flash || "+",
    headline: cue?.instruction ?? "Get ready",
    detail: trouble && cue?.cue !== "refit" ? `Paused. ${trouble}` : `Enrolling ${name}`,
    meter: { share: progress ? progress.usable / progress.target : 0, reading },
    note: progress?.breaks ? `The signal had a break. Is this still ${name}? If not, press Stop.` : "",
  };
}

function accepted({ identity, by, adapted }) {
  const how = { eeg: "Your brainwaves let you in.", pin: "Your PIN let you in.", both: "Your brainwaves and your PIN let you in." };
  const kept = adapted ? "This attempt was kept, so that streamid recognises you better." : "This attempt was not kept.";
  const detail = [`Welcome, ${identity}.`, how[by], ...(by === "eeg" && !adapted ? [] : [kept])].join("\n");
  return { tone: "accept", symbol: "✓", headline: "Accepted", detail };
}

function askingPin({ name, pin_needed: needed, and_pin: both }) {
  const detail = needed?.again ? `${needed.again} Try again.` : both ? "Now type your PIN." : `If you are ${name}, type your PIN.`;
  return { ...(both ? { symbol: "…" } : FIX), headline: needed?.reason.slice(0, -1) ?? "", detail };
}

function pinWaitNote({ pin_wait: wait }) {
  const left = wait ? secondsUntil(wait.until) : 0;
  return left ? `Too many PINs were wrong, so no PIN is accepted for ${left} s. Your brainwaves can still let you in.` : "";
}

/** A message without its own sentence about the wait for a PIN, since the note counts that down. */
const withoutPinWait = (text) => plain(text).replace(/ ?Too many PINs were wrong[^.]*\./, "");

function loggingIn(job, trouble) {
  const { name, result, challenge, asking } = job;
  const note = pinWaitNote(job);
  switch (result?.outcome) {
    case "accept":
      return accepted(result);
    case "reject":
      return { tone: "reject", symbol: "✕", headline: "Not accepted", detail: `${result.reason}\n${withoutPinWait(result.advice)}`.trim(), note };
    case "no_signal":
      return { ...FIX, headline: "No usable signal", detail: plain(result.reason) };
  }
  if (asking) return askingPin(job);
  if (trouble) return { ...FIX, headline: "Fix your headband", detail: trouble, note };
  const detail = challenge ? "Listening. Blink once whenever you are asked to." : "Listening. Keep still, and blink as usual.";
  return { symbol: "+", headline: name ? `Is this ${name}?` : "Who is this?", detail, note, meter: nextLook(job) };
}

const LOCKED = { tone: "locked", symbol: "⊘", headline: "Locked" };

/** The server says which phase the watch is in, and why. So a reload shows the same. */
function watching(job, trouble) {
  const { presence, result, asking, running, watch_phase: now } = job;
  if (!running || !now) return { ...LOCKED, detail: running ? "" : "Watching has ended." };
  if (presence?.state === "unlocked") {
    const note = result?.adapted ? "This attempt was kept, so that streamid recognises you better." : "";
    return { tone: "accept", symbol: "✓", headline: presence.identity, detail: "is signed in, until the headband comes off", note };
  }
  if (asking) {
    const { headline, detail } = askingPin(job);
    return { ...LOCKED, detail: `${headline}.\n${detail}` };
  }
  if (["listening", "asking"].includes(now.phase)) return { ...loggingIn({ ...job, result: null }, trouble), ...LOCKED };
  const wait = now.until ? `The next try is in ${secondsUntil(now.until)} s.` : "";
  const advice = now.phase === "settling" && trouble ? trouble : now.advice.replace("headset", "headband");
  return { ...LOCKED, detail: [withoutPinWait(now.reason), advice, wait].filter(Boolean).join("\n"), note: pinWaitNote(job) };
}

/** A running decision that a program asked for. It is no login, so nothing is said to be unlocked. */
function identifying({ chunk }, trouble) {
  if (chunk?.identity && !trouble) return { tone: "named", symbol: "★", headline: chunk.identity, detail: "is wearing the headband" };
  return { symbol: "?", headline: "Who is this?", detail: trouble || "Listening. Keep still." };
}

function guessing(job, trouble) {
  const { chunk } = job;
  if (trouble || chunk?.problem) return { symbol: "→", headline: "Who is next?", detail: "Put the headband on, and keep still.", note: CLOSED_SET };
  if (chunk?.identity) {
    return { tone: "named", symbol: "★", headline: chunk.identity, detail: "Pass the headband on for the next round.", note: CLOSED_SET };
  }
  return { symbol: "?", headline: "Guess who", detail: "Keep still, and blink as usual.", note: CLOSED_SET, meter: nextLook(job) };
}

function scene(job, { connection, stream }, trouble) {
  if (job.error) {
    const headline = { enroll: "Not enrolled", login: "Not accepted", watch: "Locked" }[job.kind] ?? "Stopped";
    return { ...FIX, headline, detail: plain(countedDown(job.error)) };
  }
  if (job.running && !job.asking && connection === "reconnecting") {
    if (job.kind === "watch") return { ...LOCKED, detail: `The stream ${stream} dropped.` };
    const then = job.kind === "enroll" ? "The enrolment goes on from here" : "It starts afresh";
    return { ...FIX, headline: "Waiting for the headband", detail: `The stream ${stream} dropped. ${then} as soon as it is back.` };
  }
  return { enroll: enrolling, login: loggingIn, watch: watching, identify: job.closed_set ? guessing : identifying }[job.kind](job, trouble);
}

let shownQuestion = 0;

/** The box is emptied whenever the question changes or ends (0), so that nobody can send another's PIN. */
function showPinForm(question) {
  if (question === shownQuestion) return;
  shownQuestion = question;
  const form = $("pin-form");
  form.hidden = !question;
  form.reset();
  (question ? form.elements.pin : $("stage")).focus();
}

export const closePinForm = () => showPinForm(0);

function showWaysOut({ kind, running, desk, progress }, connection) {
  const isEnrolling = kind === "enroll" && running;
  const usable = Math.floor(progress?.usable ?? 0);
  write("keep", `Keep the ${usable} s so far`);
  $("keep").hidden = !(isEnrolling && connection === "reconnecting" && usable > LEAST_ENROLMENT_SECONDS);
  $("withdraw").hidden = !(isEnrolling && desk);
}

/** `onward` is the label of the button that leads on from a finished job, if there is one. */
export function showStage(state, contact, onward) {
  const { job, connection } = state;
  const trouble = contact?.problem ? sentence(contact.problem) : "";
  const shown = scene(job, state, trouble);
  const isEnrolment = job.kind === "enroll";
  const explaining = !isEnrolment && $("how-switch").ariaPressed === "true";
  $("verdict").className = shown.tone ?? "";
  $("stage").classList.toggle("explaining", explaining);
  $("stage").classList.toggle("guessing", Boolean(job.closed_set));
  const spoken = isEnrolment || job.desk ? translate : (text) => text;
  for (const part of ["symbol", "headline", "detail", "note"]) write(part, spoken(shown[part] ?? ""));
  write("stop", spoken(job.running ? "Stop" : "Done"));
  write("onward", spoken(onward));
  $("onward").hidden = !onward;
  $("why").hidden = job.running || !job.explanation;
  $("offer-pin").hidden = !(job.enrolled || (job.desk && job.result));
  $("how-switch").hidden = isEnrolment;
  $("meter").hidden = !shown.meter;
  if (shown.meter) {
    $("fill").style.width = `${100 * shown.meter.share}%`;
    write("reading", spoken(shown.meter.reading));
  }
  showWaysOut(job, connection);
  showPinForm(job.asking ? job.question : 0);
  $("board").hidden = isEnrolment || explaining;
  $("how").hidden = !explaining;
  // While the band is off or dropped, the last wearer's bars would contradict the verdict.
  const isStale = ["identify", "watch"].includes(job.kind) && (trouble || connection !== "live");
  const current = isStale ? { ...job, chunk: null, looks: [] } : job;
  showBoard(current);
  showHow(current);
}
