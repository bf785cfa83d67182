// Decides which guest runs, and on which files. A scene starts afresh; any other guest gets what the last one left.

import type { Program } from "../protocol.js";
import type { Scene } from "../scenes.js";
import type { StageName } from "../worker/stages.js";
import { clearCalls } from "./calls.js";
import { byId, visible } from "./dom.js";
import { complain, narrate, showProgress } from "./narration.js";
import { clearPicture } from "./picture.js";
import { play } from "./player.js";
import { readProgram } from "./programs.js";
import { Session } from "./session.js";
import type { Tty } from "./tty.js";

const WELCOME =
  "Linux's rules for deleting files, in your browser. Play a scene, type some Python, or drop a .wasm file.";
const PRELUDE = "import os, shutil, sys, time";
const SUGGESTION = 'f = open("video.mp4"); os.unlink("video.mp4")';
/** An error takes one line, so that a whole scene fits the terminal. */
const SCENE_PRELUDE = `${PRELUDE}; sys.tracebacklimit = 0`;
const STATE_LABELS = { running: "running", waiting: "waiting for input", ended: "ended" };

export class Playground {
  readonly #tty: Tty;
  readonly #python: WebAssembly.Module;
  #stage: StageName = "home";
  #session: Session | undefined;

  constructor(tty: Tty, python: WebAssembly.Module) {
    this.#tty = tty;
    this.#python = python;
  }

  goHome(): void {
    this.#setStage("home");
    narrate(WELCOME);
    this.#tty.remark("CPython as user ada, with os, shutil, sys and time imported. Try:");
    this.#tty.remark(SUGGESTION);
    this.#startPython(PRELUDE);
  }

  async play(scene: Scene): Promise<void> {
    this.#setStage(scene.stage);
    await play(scene, this.#startPython(SCENE_PRELUDE), this.#tty);
  }

  async run(file: File): Promise<void> {
    const program = await readProgram(file).catch((error) => {
      complain(visible(`${file.name} cannot run: ${error.message}.`));
    });
    if (!program || !(await this.#makeWay())) return;
    narrate(visible(`${file.name} runs as ada, on the files in the picture.`));
    this.#start(program);
  }

  async stop(): Promise<void> {
    const session = this.#session;
    if (session?.state === "ended" || !(await this.#makeWay())) return;
    narrate(`${byId("guest").textContent} ${session?.outcome}. This is a new Python.`);
    this.#startPython(PRELUDE);
  }

  /** Stops the guest. Resolves to false if something else has taken its place meanwhile. */
  async #makeWay(): Promise<boolean> {
    const previous = this.#session;
    showProgress("Stopping the guest…");
    await previous?.stop();
    return this.#session === previous;
  }

  #setStage(stage: StageName): void {
    this.#session?.kill();
    this.#session = undefined;
    this.#stage = stage;
    this.#tty.clear();
    clearPicture();
    clearCalls();
  }

  #startPython(prelude: string): Session {
    const session = this.#start({ module: this.#python, args: ["python", "-i", "-c", prelude] });
    // The calls by which CPython looks for its own files would only distract.
    session.addEventListener("change", () => session.state === "waiting" && clearCalls(), { once: true });
    return session;
  }

  #start(program: Program): Session {
    const name = visible(program.args[0]);
    this.#tty.hangUp();
    const session = new Session({ ...program, stage: this.#stage }, this.#tty, this.#session);
    const showState = (): void => {
      byId("state").dataset.state = session.state;
      byId("state").textContent = STATE_LABELS[session.state];
      byId("stop").ariaDisabled = String(session.state === "ended");
      if (session.state === "ended") this.#offerPython(`${name} ${session.outcome}.`);
    };
    byId("guest").textContent = name;
    session.addEventListener("change", showState);
    showState();
    return (this.#session = session);
  }

  #offerPython(news: string): void {
    this.#tty.resetModes();
    this.#tty.write("\n");
    this.#tty.remark(news);
    narrate(`${news} Press Enter in the terminal to start Python on these files.`);
    this.#tty.read({
      onLine: () => {
        narrate(WELCOME);
        this.#startPython(PRELUDE);
      },
    });
  }
}
