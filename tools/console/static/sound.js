// A rising pair of notes for a sound stop, a level pair for a doubt, and three falling ones for trouble.

import { byId } from "./dom.js";

const TUNES_HZ = { good: [880, 1320], doubtful: [660, 660], bad: [520, 390, 260] };
const NOTE_S = 0.14;
let audio = null;

const isOn = () => localStorage.getItem("sound") !== "off";

export function play(tone) {
  if (!tone || !audio || !isOn()) return;
  if (tone !== "good") navigator.vibrate?.([150, 80, 150]);
  TUNES_HZ[tone].forEach((frequency, index) => {
    const note = new OscillatorNode(audio, { frequency, type: tone === "good" ? "triangle" : "square" });
    const startS = audio.currentTime + index * NOTE_S;
    note.connect(new GainNode(audio, { gain: tone === "good" ? 0.6 : 0.25 })).connect(audio.destination);
    note.start(startS);
    note.stop(startS + 0.8 * NOTE_S);
  });
}

export function startSound() {
  // Browsers allow neither sound nor a lit screen before the first touch.
  let screenLock = null;
  async function wake() {
    audio ??= new AudioContext();
    audio.resume();
    if (screenLock?.released ?? true) screenLock = await navigator.wakeLock?.request().catch(() => null);
  }
  for (const kind of ["click", "keydown"]) addEventListener(kind, wake, { capture: true });
  const button = byId("sound"), show = () => (button.textContent = isOn() ? "Mute" : "Unmute");
  button.onclick = () => {
    localStorage.setItem("sound", isOn() ? "off" : "on");
    show();
    play("good");
  };
  show();
}
