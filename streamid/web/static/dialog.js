// Questions that need an answer before anything else happens.
import { $, element, write } from "./dom.js";
import { translate } from "./words.js";

/**
 * Resolves to the text of each of the `fields`, or to null if it is dismissed.
 *
 * A field is the properties of its input, with a `label`. `mistake` may object to the texts.
 */
export function ask(question, action, { fields = [], dismiss = "Cancel", mistake = () => "" } = {}) {
  const inputs = fields.map(({ label, ...properties }) =>
    element("input", { required: true, maxLength: 128, autocomplete: "off", ...properties }));
  const texts = () => inputs.map((input) => input.value);
  write("question", translate(question));
  write("confirm", translate(action));
  write("dismiss", translate(dismiss));
  write("mistake", "");
  $("answers").replaceChildren(...fields.map(({ label }, at) => element("label", { className: "field" }, translate(label), inputs[at])));
  $("confirm").onclick = (event) => {
    write("mistake", translate(mistake(texts())));
    if (mistake(texts())) event.preventDefault();
  };
  $("dialog").returnValue = "";
  $("dialog").showModal();
  (inputs[0] ?? $("dismiss")).focus();
  return new Promise((resolve) => {
    $("dialog").onclose = () => {
      resolve($("dialog").returnValue ? texts() : null);
      $("answers").replaceChildren(); // no PIN stays behind
    };
  });
}

export const pinField = (label) => ({ label, type: "password", minLength: 6 });

/** Resolves to the new PIN, and before it the old one if `hasPin`; or to null. */
export async function askForNewPin(name, hasPin = false) {
  const question = `A PIN for ${name}, of six or more characters. When it lets you in, the EEG of that login is kept, so that streamid recognises you better.`;
  const fields = [...(hasPin ? [pinField("Present PIN")] : []), pinField("New PIN"), pinField("Once more")];
  const mistake = (texts) => (texts.at(-1) === texts.at(-2) ? "" : "The two PINs differ.");
  const texts = await ask(question, "Set PIN", { fields, mistake });
  return texts && { old: hasPin ? texts[0] : null, pin: texts.at(-1) };
}
