// Tones, stimuli and the blink prompt, which must be shown the moment that they arrive.
import { $, write } from "./dom.js";

const FLASH_MS = 220;
const PROMPT_MS = 600;
let audio;
let prompting;
export let flash = "";

/** Browsers only allow sound after a click or a key. */
function allowSound() {
  audio ??= new AudioContext();
}
for (const type of ["click", "keydown"]) addEventListener(type, allowSound);

function beep(hz, seconds) {
  if (!audio) return;
  const [tone, volume] = [new OscillatorNode(audio, { frequency: hz }), new GainNode(audio, { gain: 0 })];
  volume.gain.setTargetAtTime(0.25, audio.currentTime, 0.005);
  volume.gain.setTargetAtTime(0, audio.currentTime + seconds, 0.01);
  tone.connect(volume).connect(audio.destination);
  tone.start();
  tone.stop(audio.currentTime + seconds + 0.1);
}

export function present({ cue, tone, stimulus, rare }, redraw) {
  if (cue === "blink") {
    beep(880, 0.12);
    write("prompt", "Blink");
    clearTimeout(prompting);
    prompting = setTimeout(() => $("prompt").replaceChildren(), PROMPT_MS);
  } else if (tone) beep(660, 0.6);
  if (stimulus === "auditory") beep(rare ? 1200 : 600, 0.1);
  if (stimulus === "visual") {
    flash = rare ? "◆" : "●";
    redraw();
    setTimeout(() => { flash = ""; redraw(); }, FLASH_MS);
  }
}
