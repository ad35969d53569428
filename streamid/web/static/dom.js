// Everything on the page is built from text nodes, so a name can never become markup.

export const $ = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** Set text only if it differs, so that screen readers do not repeat it. */
export function write(id, text) {
  if ($(id).textContent !== text) $(id).textContent = text;
}

/** Show a banner, or hide it when there is nothing to say. */
export function banner(id, text, kind = "") {
  $(id).className = `banner ${kind}`;
  write(id, plain(text));
  $(id).hidden = !text;
}

/** Name the page's own field in place of a flag. A clause or a sentence about any other flag is left out. */
function withoutFlags(text) {
  const withFields = text
    .replace(/use --board (\w+)[^.]*/, "open the board $1 below")
    .replace(/--board-option /g, "")
    .replace(/give it with --rate\. You can name them with --channels/, "type it under Rate. You can name them under Channels");
  const sentences = withFields.split(/(?<=\.) (?=[A-Z`])/).map((part, at) => {
    const before = part.split(/(?:[;,] (?:or |so |as in )?)[^;,]*(?<=^|\s)--[a-z]/)[0];
    if (before !== part && !/(^|\s)--[a-z]/.test(before) && at === 0) return `${before}.`;
    return at > 0 && /(^|\s)--[a-z]/.test(part) ? "" : part;
  });
  return sentences.filter(Boolean).join(" ");
}

/** A message without its sentences about commands, which mean nothing to an audience. */
export function plain(message) {
  const text = withoutFlags(message);
  const kept = text.split(/(?<=\.) (?=[A-Z`])/).filter((part) => !/`(streamid|identify|enroll|users) [^`]*`/.test(part));
  return kept.length ? kept.join(" ") : text.split(/[;:] [^;:]*`/)[0].replace(/\.?$/, text && ".");
}

export const when = (date) => new Date(date).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });

/** Save an answer of the server as a file, if there is one. */
export function download(blob, name) {
  if (blob) element("a", { href: URL.createObjectURL(blob), download: name }).click();
}

export const secondsUntil = (unixTime) => Math.max(0, Math.ceil(unixTime - Date.now() / 1000));

/** The same message, with the wait that it names counted down. */
export function countedDown({ error, until }) {
  if (!until) return error;
  const left = secondsUntil(until);
  return error.replace(/try again in \d+ s/, left ? `try again in ${left} s` : "you can try again now");
}

export const sentence = (text) => `${text[0].toUpperCase()}${text.slice(1)}.`;

export function svg(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

export const row = (...cells) => element("tr", {}, ...cells.map((cell) => element("td", {}, cell)));

export function onSubmit(id, act) {
  $(id).onsubmit = (event) => {
    event.preventDefault();
    act(event.target.elements);
  };
}

/** Replace an element's children, unless they would look the same: a button must not lose the focus for nothing. */
export function fill(id, children) {
  if (children.map((child) => child.outerHTML).join("") !== $(id).innerHTML) $(id).replaceChildren(...children);
}
