// Choose a stream, a headband or a recording.
import { ask } from "./dialog.js";
import { $, element, onSubmit, write } from "./dom.js";
import { call, say } from "./server.js";

const LOOK_AGAIN_MS = 2000;
let isLooking = false;

/** Ask first, if this would end an enrolment. */
async function change(path, body) {
  const { job } = (await call("state")) ?? {};
  const isEnrolling = job?.running && job.kind === "enroll";
  if (!isEnrolling || (await ask(`This stops the enrolment of ${job.name}, and nothing of it is kept.`, "Stop it"))) call(path, body);
}

/** Each stream, with the words on its button and the `target` that picks it. */
async function findStreams() {
  const streams = (await call("streams")) ?? [];
  return streams.map(({ name, source_id: id, channels, rate }) => {
    const namesakes = streams.filter((other) => other.name === name).length > 1;
    return { name, target: (namesakes && id) || name, label: `${name}${namesakes ? ` (${id})` : ""}: ${channels} channels, ${rate} Hz` };
  });
}

export async function listStreams() {
  $("streams").replaceChildren("Looking…");
  const buttons = (await findStreams()).map(({ target, label }) =>
    element("button", { onclick: () => change("connect", { kind: "stream", target }) }, label));
  $("streams").replaceChildren(...(buttons.length ? buttons : ["None found."]));
}

/** While `awaited()` names a stream that has dropped, offer any other in its place. */
export async function offerOtherStreams(awaited) {
  if (isLooking) return;
  isLooking = true;
  let offered = "";
  while (awaited() !== null) {
    const others = (await findStreams()).filter(({ name }) => name !== awaited());
    if (JSON.stringify(others) !== offered) {
      offered = JSON.stringify(others);
      $("other-streams").replaceChildren(...others.map(({ name, target }) =>
        element("button", { className: "small", onclick: () => call("connect", { kind: "stream", target, resume: true }) }, `Go on with ${name}`)));
    }
    await new Promise((resume) => setTimeout(resume, LOOK_AGAIN_MS));
  }
  $("other-streams").replaceChildren();
  isLooking = false;
}

async function listHeadbands() {
  say("");
  $("headbands").replaceChildren("Looking…");
  const found = await call("headbands");
  const buttons = (found ?? []).map(({ name, address }) =>
    element("button", { title: address, onclick: () => change("connect", { kind: "muse", target: address }) }, name));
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
      element("button", { className: "small primary", onclick: () => change("connect", { kind: "replay", target: path }) }, name)));
}

/** From "serial_port=COM3 timeout=15". A value may hold spaces. */
function boardOptions(text) {
  const pairs = text.trim().split(/[\s,]+(?=\w+=)/).filter(Boolean);
  return Object.fromEntries(pairs.map((pair) => [pair.split("=")[0], pair.slice(pair.indexOf("=") + 1)]));
}

export function showListening({ connection, send_to: destination, network }) {
  $("listening").hidden = !(destination && connection === "connecting");
  const reach = network ? "" : " Only this computer can reach that. For a phone, start the server again with network access; its help says how.";
  write("send-to", `Waiting for EEG. In the app, send OSC to ${destination}.${reach}`);
}

onSubmit("osc-form", ({ port, rate, channels }) => change("connect", {
  kind: "osc", target: port.value, rate: Number(rate.value) || null, channels: channels.value.match(/[^,\s]+/g),
}));
$("stop-listening").onclick = () => change("disconnect", {});
onSubmit("board-form", ({ board, options }) =>
  change("connect", { kind: "board", target: board.value, board_option: boardOptions(options.value) }));
$("look").onclick = listStreams;
$("scan").onclick = listHeadbands;
$("browse").onclick = () => browse();
$("simulate").onclick = () => change("connect", { kind: "simulated" });
$("disconnect").onclick = () => change("disconnect", {});
