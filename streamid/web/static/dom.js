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
  write(id, text);
  $(id).hidden = !text;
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
