// "How it works": the frames, what each scorer makes of them, and the decision.
import { showBars } from "./board.js";
import { $, element } from "./dom.js";
import { blank, redraw } from "./signal.js";

const FRAMES_SHOWN = 56; // ten seconds
const FULL_SCORE = 6; // standard deviations above a stranger's
const TITLES = { "band-spectral": "Spectra", "band-spectral-plda": "Spectra, by PLDA", "pair-distance": "Spectra, by distance", "whole-spectrum": "Whole spectrum", "gmm-ubm": "GMM-UBM", ivector: "i-vector" };
const DB_RANGE = [-12, 20];
let frames = {};

export function takeFrames({ hz, db }) {
  frames = Object.fromEntries(Object.entries(db).map(([label, fresh]) => [label, [...(frames[label] ?? []), ...fresh].slice(-FRAMES_SHOWN)]));
  redraw("frames", () => drawFrames(hz));
}

function drawFrames(hz) {
  const { pen, width, height, em } = blank("frames");
  const lanes = Object.entries(frames);
  const [left, lane] = [3.2 * em, height / lanes.length];
  const [across, down] = [(width - left) / FRAMES_SHOWN, (lane - em / 3) / hz.length];
  lanes.forEach(([label, columns], at) => {
    pen.fillStyle = getComputedStyle($("frames")).color;
    pen.fillText(label, 0, lane * (at + 0.5));
    columns.forEach((levels, column) => levels.forEach((level, bin) => {
      const strength = Math.max(0, Math.min(1, (level - DB_RANGE[0]) / (DB_RANGE[1] - DB_RANGE[0])));
      pen.fillStyle = `hsl(${260 - 205 * strength} 80% ${12 + 53 * strength}%)`;
      const x = width - (columns.length - column) * across;
      pen.fillRect(x, lane * at + (hz.length - 1 - bin) * down, across + 1, down + 1);
    }));
  });
}

function scorerPanel(scorer) {
  return $(scorer) ?? $("scorers").appendChild(element("div", {}, element("h4"), element("ol", { id: scorer, className: "bars" }))).lastChild;
}

/** The people stand in the same order as in the decision. */
export function showHow({ chunk }) {
  const order = [...$("fused").children]
    .sort((a, b) => a.style.getPropertyValue("--place") - b.style.getPropertyValue("--place"))
    .map((item) => item.dataset.name);
  const scorers = Object.keys(chunk?.scorers ?? {});
  const peopleShown = scorers.length > 3 ? 2 : 3; // the scorers share the height of the panel
  for (const list of $("scorers").querySelectorAll("ol")) {
    if (!scorers.length) showBars(list, []);
    else if (!scorers.includes(list.id)) list.parentElement.remove();
  }
  for (const scorer of scorers) {
    const [scores, weight, list] = [chunk.scorers[scorer], chunk.shares[scorer], scorerPanel(scorer)];
    list.previousSibling.textContent = (TITLES[scorer] ?? scorer) + (weight == null ? "" : `: ${Math.round(100 * weight)} %`);
    const names = order.filter((name) => Object.hasOwn(scores, name)).slice(0, peopleShown);
    showBars(list, names.map((name) => ({ name, share: (scores[name] + 2) / (FULL_SCORE + 2), label: scores[name].toFixed(1) })), peopleShown);
  }
}
