// The head diagram, the traces and the spectrum.

import { $, element, sentence } from "./dom.js";

const PLACES = { TP9: [-80, 26], AF7: [-44, -58], AF8: [44, -58], TP10: [80, 26] };
const COLOURS = ["#7cc4ff", "#ffd166", "#f6a6ff", "#58e6a0"];
const QUIET = "#b4c0dd";
const TRACE_SECONDS = 6;
const LANE_MICROVOLTS = 240;
const MOST_NAMED = 4;

let traces = {};

function svg(tag, attributes, text = "") {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.textContent = text;
  return made;
}

export function showContact({ electrodes, advice, problem }) {
  const labels = Object.keys(electrodes);
  $("electrodes").replaceChildren(...labels.filter((label) => label in PLACES).map((label) => {
    const good = !(label in advice);
    const group = svg("g", { class: good ? "good" : "bad", transform: `translate(${PLACES[label]})` });
    group.append(
      svg("circle", { r: 20 }),
      svg("text", { class: "mark", y: 8 }, good ? "✓" : "✕"),
      svg("text", { x: -0.45 * PLACES[label][0], y: 37 }, label),
    );
    return group;
  }));
  const alike = Object.groupBy(Object.keys(advice), (label) => advice[label]);
  const lines = Object.entries(alike).map(([text, faulty]) => {
    const named = faulty.length > MOST_NAMED ? `${faulty.length} electrodes` : faulty.join(", ");
    return element("li", {}, element("b", {}, `✕ ${named}: `), text);
  });
  if (!lines.length && problem) lines.push(element("li", {}, `✕ ${sentence(problem)}`));
  if (!lines.length) lines.push(element("li", { className: "good" }, `✓ All ${labels.length} electrodes have good contact`));
  $("advice").replaceChildren(...lines);
}

export function clearSignal() {
  traces = {};
  $("electrodes").replaceChildren();
  $("advice").replaceChildren(element("li", { className: "quiet" }, "No signal"));
  for (const id of ["traces", "spectrum"]) blank(id);
}

/** Clear a canvas at its present size, and return its context, size and line height. */
function blank(id) {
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
  const { pen, width, height, em } = blank("traces");
  const lane = height / Object.keys(microvolts).length;
  Object.entries(microvolts).forEach(([label, fresh], at) => {
    const values = (traces[label] = [...(traces[label] ?? []), ...fresh].slice(-kept));
    const middle = lane * (at + 0.5);
    const step = (width - 3.2 * em) / kept;
    const rise = (value) => lane * Math.max(-0.5, Math.min(0.5, value / LANE_MICROVOLTS));
    pen.fillStyle = COLOURS[at % COLOURS.length];
    pen.fillText(label, 0, middle);
    stroke(pen, pen.fillStyle, values.map((value, i) => [width - (values.length - i) * step, middle - rise(value)]));
  });
}

export function showSpectrum({ hz, db }) {
  const { pen, width, height, em } = blank("spectrum");
  const x = (frequency) => 3.2 * em + ((width - 3.2 * em) * frequency) / 45;
  const y = (level) => (height - 1.6 * em) * (1 - Math.max(0, Math.min(1, (level + 20) / 55)));
  pen.fillStyle = QUIET;
  for (const level of [0, 20]) pen.fillText(`${level} dB`, 0, y(level));
  pen.textAlign = "center";
  for (const tick of [10, 20, 30, 40]) {
    stroke(pen, "#2c3958", [[x(tick), 0], [x(tick), y(-20)]]);
    pen.fillText(`${tick} Hz`, x(tick), height - 0.7 * em);
  }
  Object.values(db).forEach((levels, at) => {
    stroke(pen, COLOURS[at % COLOURS.length], levels.map((level, i) => [x(hz[i]), y(level)]));
  });
}
