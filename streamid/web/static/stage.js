// The large screen for a job: an enrolment, a login, or continuous watching.

import { $, sentence, write } from "./dom.js";

const THRESHOLD_AT = 0.7; // of the meter's width, as in style.css
const FLASH_MS = 220;

let audio;
let flash = "";

const signed = (value) => `${value < 0 ? "−" : "+"}${Math.abs(value).toFixed(1)}`;

function evidenceMeter(chunk) {
  if (chunk?.evidence == null) return { share: 0.02, goal: true, reading: "Gathering signal…" };
  const share = THRESHOLD_AT + (chunk.evidence - chunk.threshold) / 24;
  const marked = chunk.extrapolated ? " (extrapolated)" : "";
  return { share, goal: true, reading: `Evidence ${signed(chunk.evidence)}, needs ${signed(chunk.threshold)}${marked}` };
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
    detail: trouble ? `Paused. ${trouble}` : `Enrolling ${name}`,
    meter: { share: progress ? progress.usable / progress.target : 0, reading },
  };
}

function loggingIn({ name, chunk, result }, trouble) {
  const meter = evidenceMeter(chunk);
  switch (result?.outcome) {
    case "accept":
      return { tone: "accept", symbol: "✓", headline: "Accepted", detail: `Welcome, ${result.identity}`, meter };
    case "reject":
      return { tone: "reject", symbol: "✕", headline: "Rejected", detail: result.reason, meter };
    case "no_signal":
      return { tone: "fix", symbol: "⚠", headline: "Fix your headband", detail: result.reason };
  }
  if (trouble) return { tone: "fix", symbol: "⚠", headline: "Fix your headband", detail: trouble };
  return { symbol: "+", headline: name ? `Is this ${name}?` : "Who is this?", detail: "Sit still, and blink as usual.", meter };
}

function watching({ chunk }, trouble) {
  if (chunk?.outcome === "accept" && !trouble) {
    return { tone: "accept", symbol: "✓", headline: chunk.identity, detail: "is wearing the headband", meter: evidenceMeter(chunk) };
  }
  const reasons = { reject: "Nobody enrolled is wearing the headband.", no_signal: "The headband is off." };
  return { tone: "locked", symbol: "⊘", headline: "Locked", detail: trouble || reasons[chunk?.outcome] || "Finding out who this is…" };
}

export function showStage({ job, connection }, contact) {
  const problem = contact?.problem ? sentence(contact.problem) : "";
  const trouble = connection === "live" ? problem : "The stream was lost.";
  const scenes = { enroll: enrolling, login: loggingIn, identify: watching };
  const failures = { enroll: "Not enrolled", login: "Not accepted", identify: "Locked" };
  const scene = job.error
    ? { tone: "fix", symbol: "⚠", headline: failures[job.kind], detail: job.error.error }
    : scenes[job.kind](job, trouble);
  $("stage").className = scene.tone ?? "";
  for (const part of ["symbol", "headline", "detail"]) write(part, scene[part]);
  write("stop", job.running ? "Stop" : "Done");
  $("meter").hidden = !scene.meter;
  if (scene.meter) {
    $("fill").style.width = `${100 * Math.max(0.02, Math.min(1, scene.meter.share))}%`;
    $("goal").hidden = !scene.meter.goal;
    write("reading", scene.meter.reading);
  }
}

/** Browsers only allow sound after a click or a key, so call this from one. */
export function allowSound() {
  audio ??= new AudioContext();
}

function beep(hz, seconds) {
  if (!audio) return;
  const [tone, volume] = [new OscillatorNode(audio, { frequency: hz }), new GainNode(audio, { gain: 0 })];
  volume.gain.setTargetAtTime(0.25, audio.currentTime, 0.005);
  volume.gain.setTargetAtTime(0, audio.currentTime + seconds, 0.01);
  tone.connect(volume).connect(audio.destination);
  tone.start();
  tone.stop(audio.currentTime + seconds + 0.1);
}

export function present({ tone, stimulus, rare }, redraw) {
  if (tone) beep(660, 0.6);
  if (stimulus === "auditory") beep(rare ? 1200 : 600, 0.1);
  if (stimulus === "visual") {
    flash = rare ? "◆" : "●";
    redraw();
    setTimeout(() => { flash = ""; redraw(); }, FLASH_MS);
  }
}
