// The local API. The token arrives in the address's fragment, which is never sent anywhere.

import { banner, countedDown } from "./dom.js";

function takeToken() {
  const given = new URLSearchParams(location.hash.slice(1)).get("token");
  if (!given) return;
  localStorage.setItem("token", given);
  history.replaceState(null, "", "/"); // and off the projector
}
takeToken();
addEventListener("hashchange", takeToken);

function request(path, body) {
  return fetch(`/api/${path}`, {
    method: body ? "POST" : "GET",
    headers: { Authorization: `Bearer ${localStorage.getItem("token")}`, "Content-Type": "application/json" },
    body: body && JSON.stringify(body),
  });
}

let lastChange = Promise.resolve();
let countdown;
let isStarting = false;

/** Show a message, in place of the last. */
export function say(text, kind = "") {
  clearInterval(countdown);
  banner("message", text, kind);
}

function showRefusal(refusal) {
  say(refusal.error);
  if (refusal.until) countdown = setInterval(() => banner("message", countedDown(refusal)), 500);
}

/** `call` for a job. The second click of a double click starts nothing. */
export async function startJob(path, body) {
  if (isStarting) return null;
  isStarting = true;
  const started = await call(path, body);
  isStarting = false;
  return started;
}

/** The answer, true for a job that has started, or null after showing why not. */
export function call(path, body) {
  // Changes go out in turn, or a slow "Done" could cancel the login that was started after it.
  return body ? (lastChange = lastChange.then(() => answer(path, body))) : answer(path);
}

async function answer(path, body) {
  try {
    if (body) say("");
    const response = await request(path, body);
    if (!response.ok) {
      showRefusal(await response.json());
      return null;
    }
    if (response.headers.get("content-type").includes("ndjson")) {
      await response.body.cancel(); // its events come to every tab through follow()
      return true;
    }
    return await (/^[^?]*\.(csv|zip)$/.test(path) ? response.blob() : response.json());
  } catch (error) {
    say(error instanceof TypeError ? "The server does not answer." : error.message);
    return null;
  }
}

/**
 * Pass on every event, and keep reconnecting.
 *
 * A browser allows six connections to one server, and the events hold one for good. So only the tab
 * that has the lock reads them, and it relays them to the others.
 */
export function follow(onEvent, onOffline) {
  const tabs = new BroadcastChannel("streamid events");
  const take = ({ event, offline }) => (offline ? onOffline(offline) : onEvent(event));
  let latest = null; // the state, or why there is none: what a new tab needs first
  const relay = (message) => {
    if (message.offline || message.event.event === "state") latest = message;
    tabs.postMessage(message);
    take(message);
  };
  tabs.onmessage = ({ data }) => (data === "hello" ? latest && tabs.postMessage(latest) : take(data));
  tabs.postMessage("hello");
  navigator.locks.request("streamid events", () => keepReading(relay));
}

async function keepReading(relay) {
  for (;;) {
    let cause = "The server has stopped. Start it again, and open the address that it prints.";
    try {
      const response = localStorage.getItem("token") && (await request("events"));
      if (response?.ok) await readLines(response, (event) => relay({ event }));
      else cause = "Open the whole address that streamid printed, with its token.";
    } catch (error) {
      if (!(error instanceof TypeError)) throw error;
    }
    relay({ offline: cause });
    await new Promise((resume) => setTimeout(resume, 1500));
  }
}

async function readLines(response, onEvent) {
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  let rest = "";
  for (let part = await reader.read(); !part.done; part = await reader.read()) {
    const lines = (rest + part.value).split("\n");
    rest = lines.pop();
    const events = lines.map((line) => JSON.parse(line));
    const latestContact = events.findLast(({ event }) => event === "contact");
    for (const each of events) if (each.event !== "contact" || each === latestContact) onEvent(each);
  }
}
