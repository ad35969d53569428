// "Why?": the spectra, and what each band of each electrode added to the evidence.
import { $, element, svg, write } from "./dom.js";

const CURVES = ["population", "enrolled", "wearer"];
const NEGLIGIBLE = 0.05;

function spectrum(found, label) {
  const levels = CURVES.flatMap((curve) => found[curve][label] ?? []);
  const [low, high] = [Math.min(...levels) - 1, Math.max(...levels) + 1];
  const x = (hz) => 8 + (284 * hz) / 45;
  const points = (db) => db.map((level, at) => `${x(found.hz[at])},${10 + (150 * (high - level)) / (high - low)}`).join(" ");
  return svg("svg", { viewBox: "0 0 300 190", role: "img", "aria-label": `Spectra at ${label}` },
    ...CURVES.filter((curve) => found[curve][label]).map((curve) => svg("polyline", { class: curve, points: points(found[curve][label]) })),
    ...[10, 25, 40].map((hz) => svg("text", { x: x(hz), y: 184, "text-anchor": "middle" }, `${hz} Hz`)),
    svg("text", { class: "name", x: 292, y: 28, "text-anchor": "end" }, found.wearer[label] ? label : `${label}: no contact`));
}

function vote(value) {
  if (Math.abs(value) < NEGLIGIBLE) return element("td", { className: "quiet" }, "–");
  const cell = element("td", { className: value > 0 ? "for" : "against" }, `${value > 0 ? "for" : "against"} ${Math.abs(value).toFixed(1)}`);
  cell.style.setProperty("--strength", `${Math.min(45, 8 + 30 * Math.abs(value))}%`);
  return cell;
}

export function showWhy({ explanation: found, chunk }) {
  const caveat = chunk?.extrapolated ? " That threshold is extrapolated, because the model has too little data to measure so low a rate." : "";
  write("odds", chunk?.odds ? chunk.odds + caveat : "");
  write("why-title", `How this signal compares with ${found.name}`);
  $("spectra").replaceChildren(...Object.keys(found.population).map((label) => spectrum(found, label)));
  const titles = Object.entries(found.bands).map(([band, [low, high]]) => `${band} ${low}-${high} Hz`);
  $("votes").replaceChildren(
    element("tr", {}, ...["Electrode", ...titles].map((title) => element("th", { scope: "col" }, title))),
    ...Object.entries(found.evidence).map(([label, bands]) =>
      element("tr", {}, element("th", { scope: "row" }, label), ...Object.values(bands).map(vote))));
  $("explanation").showModal();
}
