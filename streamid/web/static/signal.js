// The head diagram, the traces and the spectrum.

import { $, element, fill, sentence, svg, write } from "./dom.js";
import { translate } from "./words.js";

const PLACES = { TP9: [-80, 26], AF7: [-44, -58], AF8: [44, -58], TP10: [80, 26] };
// The rows of the 10-10 system, from the forehead (-1) to the back of the head (1).
const ROWS = { Fp: -1, AF: -0.75, F: -0.5, FC: -0.25, FT: -0.25, C: 0, T: 0, CP: 0.25, TP: 0.25, P: 0.5, PO: 0.75, O: 1 };
const ADVICE_HOLD_MS = 3000; // long enough to be read
const TRACE_SECONDS = 6;
const LANE_MICROVOLTS = [50, 100, 200, 500, 1000, 2000, 5000]; // the scales to choose from
const MOST_NAMED = 2;

let traces = {};
const due = new Map(); // each canvas that awaits its redrawing, and how to draw it
let advised = { text: "", at: -Infinity };

const colour = (name) => getComputedStyle($("head")).getPropertyValue(name);
const traceColour = (at) => colour(`--trace${at % 4}`);

function showFit(fit, advice) {
  $("fit").hidden = fit == null;
  if (fit == null) return;
  const word = advice ? "poor" : fit >= 0.6 ? "good" : "fair";
  $("fit").className = word;
  $("fit-fill").style.width = `${Math.max(3, 100 * fit)}%`;
  write("fit-word", `Fit: ${word}`);
}

/** Where a cap's electrode lies on the diagram; null for a label that tells no position. */
function capPlace(label) {
  const [, name, number] = label.match(/^([A-Za-z]+?)(z|\d+)$/) ?? [];
  if (!(name in ROWS)) return null;
  const side = number === "z" ? 0 : number % 2 ? -1 : 1;
  if (Math.abs(ROWS[name]) === 1) return [24 * side, 72 * ROWS[name]];
  const outwards = side * Math.min(1.15, Math.ceil(number / 2) / 4 || 0);
  return [76 * outwards * Math.sqrt(1 - ROWS[name] ** 2), 72 * ROWS[name] * (1 + 0.1 * outwards ** 2)];
}

/** Electrodes without known positions stand in a grid. */
function capPlaces(labels) {
  const places = labels.map(capPlace);
  const across = Math.ceil(Math.sqrt(labels.length));
  const inGrid = (at) => [at % across, Math.floor(at / across)].map((step) => 120 * ((step + 0.5) / across - 0.5));
  return places.every(Boolean) ? places : labels.map((_, at) => inGrid(at));
}

function showHead(labels, advice) {
  const sensor = (label, place, kind, ...parts) =>
    svg("g", { class: `${label in advice ? "bad" : "good"} ${kind}`, transform: `translate(${place})` }, ...parts);
  if (labels.every((label) => label in PLACES)) {
    return labels.map((label) => sensor(label, PLACES[label], "", svg("circle", { r: 20 }),
      svg("text", { class: "mark", y: 8 }, label in advice ? "✕" : "✓"), svg("text", { x: -0.45 * PLACES[label][0], y: 37 }, label)));
  }
  const [places, r] = [capPlaces(labels), Math.min(17, 62 / Math.sqrt(labels.length))];
  return labels.map((label, at) => sensor(label, places[at], "dense", svg("circle", { r }), svg("title", {}, label),
    svg("text", { y: 5 }, r < 12 ? "" : label in advice ? "✕" : label.slice(0, 3))));
}

/** The head follows the contact at once. Returns whether the advice, which holds still, did too. */
export function showContact({ electrodes, advice, places, problem, fit, fit_advice: fitAdvice }) {
  const labels = Object.keys(electrodes);
  fill("electrodes", showHead(labels, advice));
  const alike = Object.groupBy(Object.keys(advice), (label) => advice[label]);
  let lines = Object.entries(alike).map(([text, faulty]) => {
    const where = (label) => (places[label] ? `${translate(places[label])} (${label})` : label);
    const named = faulty.length > MOST_NAMED ? `${faulty.length} sensors` : sentence(faulty.map(where).join(", ")).slice(0, -1);
    return element("li", {}, element("b", {}, `✕ ${named}: `), translate(text));
  });
  if (labels.every((label) => ["flat", "missing"].includes(electrodes[label]))) {
    lines = [element("li", {}, "✕ No sensor gives a signal. Put the headband on.")];
  }
  if (!lines.length && problem) lines.push(element("li", {}, `✕ ${translate(sentence(problem))}`));
  if (!lines.length && fitAdvice) lines.push(element("li", { className: "poor" }, translate(fitAdvice)));
  if (!lines.length) lines.push(element("li", { className: "good" }, `✓ ${translate(`All ${labels.length} sensors touch`)}`));
  const text = lines.map((line) => line.textContent).join();
  if (text !== advised.text && performance.now() - advised.at < ADVICE_HOLD_MS) return false;
  showFit(fit, fitAdvice); // it waits with the advice, so that the two agree
  if (text === advised.text) return true;
  advised = { text, at: performance.now() };
  $("advice").replaceChildren(...lines);
  return true;
}

export function clearSignal() {
  traces = {};
  advised = { text: "", at: -Infinity };
  $("electrodes").replaceChildren();
  showFit(null);
  $("advice").replaceChildren(element("li", { className: "quiet" }, "No signal"));
  for (const id of ["traces", "spectrum"]) redraw(id, () => blank(id));
}

/** Draw a canvas soon, from the latest call. It moves less often for those who ask for less motion. */
export function redraw(id, draw) {
  const waitMs = matchMedia("(prefers-reduced-motion: reduce)").matches ? 1000 : 100;
  if (!due.has(id)) {
    setTimeout(() => {
      const latest = due.get(id);
      due.delete(id);
      if ($(id).checkVisibility()) latest();
    }, waitMs);
  }
  due.set(id, draw);
}

/** Clear a canvas at its present size, and return its context, size and line height. */
export function blank(id) {
  const canvas = $(id);
  canvas.width = canvas.clientWidth * devicePixelRatio;
  canvas.height = canvas.clientHeight * devicePixelRatio;
  const pen = canvas.getContext("2d");
  const em = 0.85 * parseFloat(getComputedStyle(canvas).fontSize) * devicePixelRatio;
  Object.assign(pen, { font: `${em}px system-ui`, lineWidth: em / 9, lineJoin: "round", textBaseline: "middle" });
  return { pen, width: canvas.width, height: canvas.height, em };
}

function stroke(pen, colour, points) {
  pen.strokeStyle = colour;
  pen.beginPath();
  for (const [x, y] of points) pen.lineTo(x, y);
  pen.stroke();
}

export function showTraces({ rate, microvolts }) {
  const kept = Math.round(TRACE_SECONDS * rate);
  for (const [label, fresh] of Object.entries(microvolts)) traces[label] = [...(traces[label] ?? []), ...fresh].slice(-kept);
  redraw("traces", () => drawTraces(kept));
}

/** One scale for all lanes: the smallest that clips none of them. */
function drawTraces(kept) {
  const { pen, width, height, em } = blank("traces");
  const lanes = Object.entries(traces).slice(0, Math.max(4, Math.floor(height / em))); // as many as have room for a label
  if (!lanes.length) return;
  const swing = 2 * Math.max(...lanes.map(([, values]) => Math.max(...values.map(Math.abs))));
  const scale = LANE_MICROVOLTS.find((each) => each >= swing) ?? Math.ceil(swing);
  const [lane, left, right] = [height / lanes.length, 3.2 * em, width - 5 * em];
  lanes.forEach(([label, values], at) => {
    const middle = lane * (at + 0.5);
    const step = (right - left) / kept;
    pen.fillStyle = traceColour(at);
    pen.fillText(label, 0, middle);
    stroke(pen, pen.fillStyle, values.map((value, i) => [right - (values.length - i) * step, middle - (lane * value) / scale]));
  });
  pen.fillStyle = colour("--quiet");
  stroke(pen, pen.fillStyle, [[right + em / 2, (height - lane) / 2], [right + em / 2, (height + lane) / 2]]);
  pen.fillText(`${scale} µV`, right + 0.8 * em, height / 2);
}

export const showSpectrum = (event) => redraw("spectrum", () => drawSpectrum(event));

function drawSpectrum({ hz, db }) {
  const { pen, width, height, em } = blank("spectrum");
  const x = (frequency) => 3.2 * em + ((width - 3.2 * em) * frequency) / 45;
  const y = (level) => (height - 1.6 * em) * (1 - Math.max(0, Math.min(1, (level + 20) / 55)));
  pen.fillStyle = colour("--quiet");
  for (const level of [0, 20]) pen.fillText(`${level} dB`, 0, y(level));
  pen.textAlign = "center";
  for (const tick of [10, 20, 30, 40]) {
    stroke(pen, colour("--line"), [[x(tick), 0], [x(tick), y(-20)]]);
    pen.fillText(`${tick} Hz`, x(tick), height - 0.7 * em);
  }
  Object.values(db).forEach((levels, at) => {
    stroke(pen, traceColour(at), levels.map((level, i) => [x(hz[i]), y(level)]));
  });
}
