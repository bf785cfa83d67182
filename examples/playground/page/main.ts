import { SCENES } from "../scenes.js";
import { byId } from "./dom.js";
import { complain, showProgress } from "./narration.js";
import { pause } from "./player.js";
import { Playground } from "./playground.js";
import { acceptFiles, fetchPython } from "./programs.js";
import { openScreen } from "./screen.js";
import { CAN_WAIT } from "./session.js";
import { Tty } from "./tty.js";

const screen = openScreen(byId("terminal"));
const tty = new Tty(screen);
let playground: Playground;

const home = addButton("Free play", () => playground.goHome());
for (const scene of SCENES) addButton(scene.title, () => playground.play(scene));

if (CAN_WAIT) {
  fetchPython((fraction) => showProgress("Loading CPython…", fraction)).then(begin, ({ message }) =>
    complain(`CPython did not load: ${message}. Reload the page to try again.`),
  );
} else {
  complain(
    "A guest cannot wait for input here: this browser has no JSPI, and the page is not cross-origin isolated. " +
      "Open it on localhost from npm run playground, which sends the headers for that, or use a browser with JSPI.",
  );
}

function begin(python: WebAssembly.Module): void {
  playground = new Playground(tty, python);
  for (const button of document.querySelectorAll("button")) button.disabled = false;
  byId("stop").onclick = tty.onInterrupt = () => playground.stop();
  acceptFiles((file) => playground.run(file).then(() => screen.focus()));
  screen.onKey(pause);
  home.click();
  // On a phone, focus would cover the page with a keyboard.
  if (matchMedia("(pointer: fine)").matches) screen.focus();
}

function addButton(textContent: string, action: () => void): HTMLElement {
  const button = Object.assign(document.createElement("button"), { textContent, disabled: true });
  button.onclick = () => {
    for (const other of byId("scenes").children) other.ariaCurrent = String(other === button);
    action();
    // On a narrow screen this makes room for the picture. On a wide one the page does not scroll.
    if (button !== home) scrollTo({ top: byId("scenes").getBoundingClientRect().bottom + scrollY });
  };
  return byId("scenes").appendChild(button);
}
