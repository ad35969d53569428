// The large screen for a job: an enrolment, a login, guessing who, or continuous watching.
import { showBoard } from "./board.js";
import { $, sentence, write } from "./dom.js";
import { showHow } from "./how.js";
import { flash } from "./prompts.js";

export const CHUNK_SECONDS = 5; // the shortest, so that the evidence is seen to move
const FIX = { tone: "fix", symbol: "⚠" };
const CLOSED_SET = "It assumes that the wearer is enrolled. This is not a login.";

function nextLook({ progress, running }) {
  if (!running || progress?.next_look == null) return undefined;
  const left = progress.next_look;
  return { share: 1 - Math.min(1, left / CHUNK_SECONDS), reading: left < 0.5 ? "Looking…" : `Next look in ${Math.round(left)} s` };
}

function enrolling({ name, enrolled, progress, cue, job_progress: learning }, trouble) {
  if (enrolled) {
    const summary = `${Math.round(enrolled.usable)} s of usable signal. Quality: ${enrolled.quality}.`;
    const tone = enrolled.remarks.length ? "fix" : "accept";
    return { tone, symbol: "✓", headline: `${name} is enrolled`, detail: [summary, ...enrolled.remarks].join("\n") };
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
  };
}

function accepted({ identity, by, adapted }) {
  const how = { eeg: "Your brainwaves let you in.", pin: "Your PIN let you in.", both: "Your brainwaves and your PIN let you in." };
  const kept = adapted ? "This attempt was kept, to know you better next time." : "This attempt was not kept.";
  const detail = [`Welcome, ${identity}`, how[by], ...(by === "eeg" && !adapted ? [] : [kept])].join("\n");
  return { tone: "accept", symbol: "✓", headline: "Accepted", detail };
}

function loggingIn(job, trouble) {
  const { name, result, challenge, chunk, asking } = job;
  switch (result?.outcome) {
    case "accept":
      return accepted(result);
    case "reject":
      return { tone: "reject", symbol: "✕", headline: "Not accepted", detail: `${result.reason}\n${result.advice}`.trim() };
    case "no_signal":
      return { ...FIX, headline: "No usable signal", detail: result.reason };
  }
  if (asking && job.and_pin) return { symbol: "…", headline: "Now your PIN", detail: "Your brainwaves match." };
  if (asking) return { ...FIX, headline: "Not recognised", detail: `If you are ${name}, type your PIN.` };
  if (trouble) return { ...FIX, headline: "Fix your headband", detail: trouble };
  const headline = chunk?.evidence > 0 ? `Possibly ${chunk.leader}` : name ? `Is this ${name}?` : "Who is this?";
  const detail = challenge ? "Blink once whenever you are asked to." : "Keep still, and blink as usual.";
  return { symbol: "+", headline, detail, meter: nextLook(job) };
}

function watching(job, trouble) {
  const { chunk } = job;
  if (chunk?.outcome === "accept" && !trouble) {
    return { tone: "accept", symbol: "✓", headline: chunk.identity, detail: "is wearing the headband", meter: nextLook(job) };
  }
  const reasons = { reject: "This does not look like anybody enrolled.", no_signal: "Waiting for a usable signal." };
  const detail = trouble || reasons[chunk?.outcome] || "Finding out who this is…";
  return { tone: "locked", symbol: "⊘", headline: "Locked", detail, meter: nextLook(job) };
}

function guessing(job, trouble) {
  const { chunk } = job;
  if (trouble || chunk?.problem) return { symbol: "→", headline: "Who is next?", detail: "Put the headband on, and keep still.", note: CLOSED_SET };
  if (chunk?.identity) {
    return { tone: "named", symbol: "★", headline: chunk.identity, detail: "Pass the headband on for the next round.", note: CLOSED_SET };
  }
  return { symbol: "?", headline: "Guess who", detail: "Keep still, and blink as usual.", note: CLOSED_SET, meter: nextLook(job) };
}

function scene(job, connection, trouble) {
  if (job.error) {
    const headline = { enroll: "Not enrolled", login: "Not accepted", identify: "Stopped" }[job.kind];
    return { ...FIX, headline, detail: job.error.error };
  }
  if (job.running && !job.asking && connection === "reconnecting") {
    const then = job.kind === "enroll" ? "The enrolment goes on from here" : "It starts afresh";
    return { ...FIX, headline: "Waiting for the headband", detail: `The stream dropped. ${then} as soon as it is back.` };
  }
  return { enroll: enrolling, login: loggingIn, identify: job.closed_set ? guessing : watching }[job.kind](job, trouble);
}

function showPinForm(asking) {
  const appearing = asking && $("pin-form").hidden;
  $("pin-form").hidden = !asking;
  if (appearing) $("pin-form").elements.pin.focus();
}

/** `onward` is the label of the button that leads on from a finished job, if there is one. */
export function showStage({ job, connection }, contact, onward) {
  const trouble = contact?.problem ? sentence(contact.problem) : "";
  const shown = scene(job, connection, trouble);
  const isEnrolment = job.kind === "enroll";
  const explaining = !isEnrolment && $("how-switch").ariaPressed === "true";
  $("verdict").className = shown.tone ?? "";
  $("stage").classList.toggle("explaining", explaining);
  $("stage").classList.toggle("guessing", Boolean(job.closed_set));
  for (const part of ["symbol", "headline", "detail", "note"]) write(part, shown[part] ?? "");
  write("stop", job.running ? "Stop" : "Done");
  write("onward", onward);
  $("onward").hidden = !onward;
  $("why").hidden = job.running || !job.explanation;
  $("offer-pin").hidden = !job.enrolled;
  $("how-switch").hidden = isEnrolment;
  $("meter").hidden = !shown.meter;
  if (shown.meter) {
    $("fill").style.width = `${100 * shown.meter.share}%`;
    write("reading", shown.meter.reading);
  }
  showPinForm(Boolean(job.asking));
  $("board").hidden = isEnrolment || explaining;
  $("how").hidden = !explaining;
  // While the band is off or dropped, the last wearer's bars would contradict the verdict.
  const isStale = job.kind === "identify" && (trouble || connection !== "live");
  const current = isStale ? { ...job, chunk: null, looks: [] } : job;
  showBoard(current);
  showHow(current);
}
