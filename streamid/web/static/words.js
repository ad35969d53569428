// The organiser's own words for visitors. `VisitorWords.translate` in Python does the same for the terminal.
import { call } from "./server.js";

let phrases = [];

function swapped(english) {
  for (const { whole, placeholders, text } of phrases) {
    const match = english.match(whole);
    if (!match) continue;
    return text.replace(/\{(\w+)\}/g, (_, key) => {
      const value = match[1 + placeholders.indexOf(key)];
      return key === "name" ? value : translate(value);
    });
  }
  return null;
}

/** Take the shortest run of sentences that is known, again and again. */
function translateLine(line) {
  const sentences = line.split(/(?<=[.?]) /);
  const parts = [];
  while (sentences.length) {
    const run = (count) => sentences.slice(0, count).join(" ");
    const count = 1 + sentences.findIndex((_, at) => swapped(run(at + 1)) !== null);
    parts.push(count ? swapped(run(count)) : sentences[0]);
    sentences.splice(0, count || 1);
  }
  return parts.join(" ");
}

export const translate = (english) => (phrases.length ? english.split("\n").map(translateLine).join("\n") : english);

/** Fetch the words, and swap them into each element that is marked `data-words`. */
export async function loadWords() {
  const found = (await call("words")) ?? [];
  phrases = found.map((phrase) => ({ ...phrase, whole: new RegExp(`^${phrase.pattern}$`) }));
  for (const marked of document.querySelectorAll("[data-words]")) {
    marked.dataset.words ||= marked.textContent;
    marked.textContent = translate(marked.dataset.words);
  }
}
