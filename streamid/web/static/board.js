// The bars, and the evidence over time. Both are drawn from the decision itself, as the verdict is.
import { $, element, svg } from "./dom.js";

const MOST_RANKED = 6;
const FINISH = 0.8; // of a bar's room: where the evidence is enough
let drawn = "";

/** The word for one person, which never contradicts the verdict beside it. */
function word(job, name, evidence) {
  const { chunk, result, running, asking } = job;
  const isEnough = name === chunk.leader && evidence >= chunk.threshold;
  if (name === chunk.identity || (result?.by === "both" && name === result.identity)) return "Yes";
  if (result?.by === "pin" && name === result.identity) return "By PIN";
  if (isEnough) return running ? "Checking" : "Refused";
  if (evidence <= 0) return "No";
  return running && !asking && !result ? "Not yet" : "Not enough";
}

/** For each person: their name, how full their bar is, its label, and whether they are named. */
function standings(job) {
  const { chunk, result } = job;
  if (!chunk || chunk.problem) return [];
  if (chunk.probabilities) {
    return Object.entries(chunk.probabilities).sort((a, b) => b[1] - a[1]).map(([name, share]) =>
      ({ name, share, label: `${Math.min(99, Math.round(100 * share))} %`, named: name === chunk.identity }));
  }
  const needed = Math.max(chunk.threshold, 0.5);
  const people = Object.entries(chunk.standings).sort((a, b) => b[1] - a[1]);
  const shown = people.filter(([name], at) => at < MOST_RANKED - 1 || name === chunk.leader);
  return shown.map(([name, evidence]) => {
    const label = word(job, name, evidence);
    const reached = (FINISH * (evidence + needed)) / (2 * needed);
    // Only the person in question can cross the line, and a name that is held stays across it.
    const share = label === "Yes" ? Math.max(reached, FINISH + 0.02) : name === chunk.leader ? reached : Math.min(reached, FINISH - 0.02);
    return { name, share, label, named: label === "Yes" && result?.outcome !== "reject" };
  });
}

/** Rows are kept and moved, not rebuilt, so that the bars are seen to race. */
export function showBars(list, people, leastRows = 3) {
  const rows = new Map([...list.children].map((item) => [item.dataset.name, item]));
  const items = people.map(({ name, share, label, named }, place) => {
    const item = rows.get(name) ?? list.appendChild(element("li", {},
      element("b", {}, name), element("span", { className: "bar" }, element("span")), element("span")));
    item.dataset.name = name;
    item.className = named ? "named" : "";
    item.style.setProperty("--place", place);
    item.children[1].firstChild.style.width = `${100 * Math.max(0.02, Math.min(1, share))}%`;
    item.lastChild.textContent = label;
    return item;
  });
  for (const item of rows.values()) if (!items.includes(item)) item.remove();
  const longest = Math.max(0, ...people.map(({ name }) => name.length));
  list.style.setProperty("--names", `min(${longest + 1}ch, 42%)`);
  list.style.setProperty("--rows", Math.max(people.length, leastRows));
}

function showHistory(looks) {
  const scored = looks.filter((look) => look.evidence != null);
  const needed = (look) => (look.identity ? Math.min(look.evidence, look.threshold) : look.threshold);
  const first = looks[0]?.start ?? 0;
  const last = Math.max(first + 30, ...looks.map((look) => look.end));
  const top = Math.max(4, ...scored.flatMap((look) => [look.evidence, look.threshold])) + 1.5;
  const bottom = Math.min(-1, ...scored.map((look) => look.evidence)) - 0.5;
  const x = (seconds) => 12 + (576 * (seconds - first)) / (last - first);
  const y = (value) => 6 + (150 * (top - value)) / (top - bottom);
  const line = (kind, points) => svg("polyline", { class: kind, points: points.map(([t, v]) => `${x(t)},${y(v)}`).join(" ") });
  const parts = [];
  if (scored.length) {
    const enough = needed(scored.at(-1));
    parts.push(
      line("needed", [[first, needed(scored[0])], ...scored.map((look) => [look.end, needed(look)]), [last, enough]]),
      svg("text", { class: "needed", x: 588, y: y(enough) - 8, "text-anchor": "end" }, "enough"),
      line("evidence", [[first, 0], ...scored.map((look) => [look.end, look.evidence])]),
      ...scored.map((look) => svg("circle", { cx: x(look.end), cy: y(look.evidence), r: 7 })));
  }
  $("history").replaceChildren(...parts,
    svg("text", { class: "even", x: 12, y: 184 }, `${Math.round(first)} s`),
    svg("text", { class: "even", x: 588, y: 184, "text-anchor": "end" }, `${Math.round(last)} s`));
}

export function showBoard(job) {
  const { looks, running, asking, result, closed_set: guessing } = job;
  if (drawn === (drawn = JSON.stringify([looks, running, asking, result, guessing]))) return;
  const people = standings(job).slice(0, MOST_RANKED);
  for (const id of ["ranking", "fused"]) {
    $(id).classList.toggle("racing", !guessing);
    showBars($(id), people);
  }
  $("waiting").hidden = people.length > 0 || !running;
  $("over-time").hidden = Boolean(guessing);
  showHistory(looks);
}
