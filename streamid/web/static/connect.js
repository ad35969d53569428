// Choose a stream, a headband or a recording.
import { $, banner, element, write } from "./dom.js";
import { call } from "./server.js";

export async function listStreams() {
  $("streams").replaceChildren("Looking…");
  const streams = (await call("streams")) ?? [];
  const buttons = streams.map(({ name, source_id: id, channels, rate }) => {
    const namesakes = streams.filter((other) => other.name === name).length > 1;
    const onclick = () => call("connect", { kind: "stream", target: (namesakes && id) || name });
    return element("button", { onclick }, `${name}${namesakes ? ` (${id})` : ""}: ${channels} channels, ${rate} Hz`);
  });
  $("streams").replaceChildren(...(buttons.length ? buttons : ["None found."]));
}

async function listHeadbands() {
  banner("message", "");
  $("headbands").replaceChildren("Looking…");
  const found = await call("headbands");
  const buttons = (found ?? []).map(({ name, address }) =>
    element("button", { title: address, onclick: () => call("connect", { kind: "muse", target: address }) }, name));
  const none = found ? "None found. Switch it on, and close the Muse app on any phone nearby." : "";
  $("headbands").replaceChildren(...(buttons.length ? buttons : [none]));
}

async function browse(folder = "") {
  const found = await call(`recordings?folder=${encodeURIComponent(folder)}`);
  if (!found) return;
  const into = (label, path) => element("button", { className: "small", onclick: () => browse(path) }, label);
  write("folder", found.recordings.length ? found.path : `${found.path} holds no recording.`);
  $("picker").replaceChildren(
    ...(found.parent ? [into("↑ Up", found.parent)] : []),
    ...found.folders.map(({ name, path }) => into(`${name}/`, path)),
    ...found.recordings.map(({ name, path }) =>
      element("button", { className: "small primary", onclick: () => call("connect", { kind: "replay", target: path }) }, name)));
}

$("look").onclick = listStreams;
$("scan").onclick = listHeadbands;
$("browse").onclick = () => browse();
$("simulate").onclick = () => call("connect", { kind: "simulated" });
$("disconnect").onclick = () => call("disconnect", {});
