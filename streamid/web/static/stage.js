// The large screen for a job: an enrolment, a login, or continuous watching.
import { showBoard } from "./board.js";
import { $, sentence, write } from "./dom.js";
import { flash } from "./prompts.js";

export const CHUNK_SECONDS = 5; // the shortest, so that the evidence is seen to move
const FIX = { tone: "fix", symbol: "⚠" };

function nextLook({ progress, running }) {
  if (!running || progress?.next_look == null) return undefined;
  const left = progress.next_look;
  return { share: 1 - Math.min(1, left / CHUNK_SECONDS), reading: left < 0.5 ? "Looking…" : `Next look in ${Math.round(left)} s` };
}

function odds({ chunk }) {
  if (!chunk?.odds) return "";
  return chunk.odds + (chunk.extrapolated ? " That threshold is extrapolated: the rate is beyond the calibration data." : "");
}

function enrolling({ name, enrolled, progress, cue }, trouble) {
  if (enrolled) {
    const summary = `${Math.round(enrolled.usable)} s of usable signal. Quality: ${enrolled.quality}.`;
    const tone = enrolled.remarks.length ? "fix" : "accept";
    return { tone, symbol: "✓", headline: `${name} is enrolled`, detail: [summary, ...enrolled.remarks].join("\n") };
  }
  const reading = progress ? `${Math.floor(progress.usable)} of ${progress.target} s usable` : "Starting…";
  return {
    symbol: flash || "+",
    headline: cue?.instruction ?? "Get ready",
    detail: trouble && cue?.cue !== "refit" ? `Paused. ${trouble}` : `Enrolling ${name}`,
    meter: { share: progress ? progress.usable / progress.target : 0, reading },
  };
}

function loggingIn(job, trouble) {
  const { name, result, challenge } = job;
  switch (result?.outcome) {
    case "accept":
      return { tone: "accept", symbol: "✓", headline: "Accepted", detail: `Welcome, ${result.identity}`, odds: odds(job) };
    case "reject": {
      const matched = job.chunk?.evidence >= job.chunk?.threshold; // and yet a replay, or no blinks
      const detail = `${result.reason}\n${result.advice}`.trim();
      return { tone: "reject", symbol: "✕", headline: "Rejected", detail, odds: matched ? "" : odds(job) };
    }
    case "no_signal":
      return { ...FIX, headline: "No usable signal", detail: result.reason };
  }
  if (trouble) return { ...FIX, headline: "Fix your headband", detail: trouble };
  const detail = challenge ? "Blink once whenever you are asked to." : "Sit still, and blink as usual.";
  return { symbol: "+", headline: name ? `Is this ${name}?` : "Who is this?", detail, odds: odds(job), meter: nextLook(job) };
}

function watching(job, trouble) {
  const { chunk } = job;
  if (chunk?.outcome === "accept" && !trouble) {
    return { tone: "accept", symbol: "✓", headline: chunk.identity, detail: "is wearing the headband", odds: odds(job), meter: nextLook(job) };
  }
  const reasons = { reject: "Nobody enrolled is wearing the headband.", no_signal: "Waiting for a usable signal." };
  const detail = trouble || reasons[chunk?.outcome] || "Finding out who this is…";
  return { tone: "locked", symbol: "⊘", headline: "Locked", detail, meter: nextLook(job) };
}

function scene(job, connection, contact) {
  if (job.error) {
    const headline = { enroll: "Not enrolled", login: "Not accepted", identify: "Locked" }[job.kind];
    return { ...FIX, headline, detail: job.error.error };
  }
  if (job.running && connection === "reconnecting") {
    const then = job.kind === "enroll" ? "The enrolment goes on from here" : "It starts afresh";
    return { ...FIX, headline: "Waiting for the headband", detail: `The stream dropped. ${then} as soon as it is back.` };
  }
  const trouble = contact?.problem ? sentence(contact.problem) : "";
  return { enroll: enrolling, login: loggingIn, identify: watching }[job.kind](job, trouble);
}

/** `onward` is the label of the button that leads on from a finished job, if there is one. */
export function showStage({ job, connection }, contact, onward) {
  const shown = scene(job, connection, contact);
  $("verdict").className = shown.tone ?? "";
  for (const part of ["symbol", "headline", "detail", "odds"]) write(part, shown[part] ?? "");
  write("stop", job.running ? "Stop" : "Done");
  write("onward", onward);
  $("onward").hidden = !onward;
  $("why").hidden = job.running || !job.explanation;
  $("meter").hidden = !shown.meter;
  if (shown.meter) {
    $("fill").style.width = `${100 * shown.meter.share}%`;
    write("reading", shown.meter.reading);
  }
  $("board").hidden = job.kind === "enroll";
  showBoard(job.looks);
}
