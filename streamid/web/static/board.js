// The ranking, and the evidence over time. Both are log-likelihood ratios, where 0 is even odds.
import { $, element, svg } from "./dom.js";

const MOST_RANKED = 6;
const FULL_BAR = 10;
const WINDOW_SECONDS = 60;
let drawn = "";

/** Each person's mean score over the last unbroken minute, best first. */
function ranked(looks) {
  const nameDropped = (look, at) => look.identity && looks[at + 1] && !looks[at + 1].identity;
  const unbroken = looks.slice(looks.findLastIndex((look, at) => look.problem || nameDropped(look, at)) + 1);
  const recent = unbroken.filter((look) => look.start >= looks.at(-1).end - WINDOW_SECONDS);
  const byName = Map.groupBy(recent.flatMap((look) => Object.entries(look.scores)), ([name]) => name);
  return [...byName]
    .map(([name, scores]) => [name, scores.reduce((sum, [, score]) => sum + score, 0) / scores.length])
    .sort((a, b) => b[1] - a[1]);
}

function showRanking(looks) {
  const people = ranked(looks);
  const items = people.slice(0, MOST_RANKED).map(([name, score]) => {
    const bar = element("span", { className: score > 0 ? "for" : "against" });
    bar.style.width = `${Math.min(score > 0 ? 70 : 30, (70 * Math.abs(score)) / FULL_BAR)}%`;
    const words = score > 2.3 ? "alike" : score > -0.7 ? "unsure" : "unlike";
    return element("li", {}, element("b", {}, name), element("span", { className: "bar" }, bar), words);
  });
  const more = people.length - MOST_RANKED;
  const note = people.length ? more > 0 && `and ${more} more` : "Waiting for a look at the signal…";
  $("ranking").replaceChildren(...items, ...(note ? [element("li", { className: "quiet" }, note)] : []));
}

function showHistory(looks) {
  const scored = looks.filter((look) => look.evidence != null);
  const first = looks[0]?.start ?? 0;
  const last = Math.max(first + 30, ...looks.map((look) => look.end));
  const top = Math.max(6, ...scored.flatMap((look) => [look.evidence, look.threshold])) + 2;
  const bottom = Math.min(-2, ...scored.map((look) => look.evidence)) - 1.5;
  const x = (seconds) => 12 + (576 * (seconds - first)) / (last - first);
  const y = (value) => 6 + (210 * (top - value)) / (top - bottom);
  const line = (kind, points) => svg("polyline", { class: kind, points: points.map(([t, v]) => `${x(t)},${y(v)}`).join(" ") });
  const label = (kind, text, value) => svg("text", { class: kind, x: 588, y: y(value) - 8, "text-anchor": "end" }, text);
  const parts = [line("even", [[first, 0], [last, 0]]), label("even", "even odds", 0)];
  if (scored.length) {
    const { threshold, extrapolated } = scored.at(-1);
    parts.push(
      line("needed", [[first, scored[0].threshold], ...scored.map((look) => [look.end, look.threshold]), [last, threshold]]),
      label("needed", extrapolated ? "needed (extrapolated)" : "needed", threshold),
      line("evidence", [[first, 0], ...scored.map((look) => [look.end, look.evidence])]),
      ...scored.map((look) => svg("circle", { cx: x(look.end), cy: y(look.evidence), r: 7 })));
  }
  $("history").replaceChildren(...parts,
    svg("text", { class: "even", x: 12, y: 244 }, `${Math.round(first)} s`),
    svg("text", { class: "even", x: 588, y: 244, "text-anchor": "end" }, `${Math.round(last)} s`));
}

export function showBoard(looks) {
  if (drawn === (drawn = JSON.stringify(looks))) return;
  showRanking(looks);
  showHistory(looks);
}
