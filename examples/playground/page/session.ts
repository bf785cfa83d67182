// One guest, joined to the terminal and the picture.

import type { Command, Launch, Report } from "../protocol.js";
import { addCalls } from "./calls.js";
import { drawPicture } from "./picture.js";
import { drawSpace } from "./space.js";
import type { Tty } from "./tty.js";

type State = "running" | "waiting" | "ended";

/** Whether a guest can wait for input here, on shared memory or else by JSPI. */
export const CAN_WAIT = crossOriginIsolated || "Suspending" in WebAssembly;

/** Without shared memory, how long a busy guest has to stop before its Worker is ended, and the files with it. */
const GRACE_MS = 3000;

/** Fires "change" when `state` does. */
export class Session extends EventTarget {
  state: State = "running";
  /** Once it has ended: how, in words. */
  outcome = "";
  /** It holds the files, and passes to the next guest. Missing once it has been killed. */
  #worker: Worker | undefined;
  readonly #tty: Tty;
  #stopping = false;

  /** The guest runs on the files that `previous` has left, or else on those that its stage starts with. */
  constructor(launch: Launch, tty: Tty, previous?: Session) {
    super();
    this.#tty = tty;
    this.#worker =
      (previous && previous.#worker) ?? new Worker(new URL("../worker/main.ts", import.meta.url), { type: "module" });
    this.#worker.onmessage = ({ data }: MessageEvent<Report>) => this.#receive(data);
    this.#worker.onerror = ({ message }) => this.kill(`failed: ${message ?? "its Worker did not load"}`);
    this.#send({ type: "launch", launch });
  }

  /** Resolves once the guest is in `state`, or has ended. */
  async reaches(state: State): Promise<void> {
    while (this.state !== state && this.state !== "ended") {
      await new Promise((resolve) => this.addEventListener("change", resolve, { once: true }));
    }
  }

  async stop(): Promise<void> {
    if (this.state === "ended") return;
    this.#stopping = true;
    this.#send({ type: "stop" });
    const giveUp = (): void => this.kill("was killed, and the files were reset, because the page is not isolated");
    const timer = crossOriginIsolated || this.state === "waiting" ? undefined : setTimeout(giveUp, GRACE_MS);
    await this.reaches("ended");
    clearTimeout(timer);
  }

  /** Ends the Worker, and so discards the files too. */
  kill(outcome: string = "was killed"): void {
    if (this.#worker) this.#worker.onmessage = null;
    this.#worker?.terminate();
    this.#worker = undefined;
    this.#end(outcome);
  }

  #end(outcome: string): void {
    if (this.state === "ended") return;
    this.#tty.hangUp();
    this.outcome = outcome;
    this.#enter("ended");
  }

  #receive(report: Report): void {
    switch (report.type) {
      case "output":
        return this.#tty.write(report.bytes);
      case "survey":
        drawPicture(report.survey, report.calls);
        drawSpace(report.survey);
        return addCalls(report.calls);
      case "waiting":
        if (this.#stopping || this.state === "ended") return;
        return this.#tty.read({ onPrompt: () => this.#enter("waiting"), onLine: (text) => this.#type(text) });
      case "ended":
        return this.#end(this.#stopping ? "was stopped" : report.outcome);
    }
  }

  #type(text: string): void {
    this.#enter("running");
    this.#send({ type: "input", bytes: new TextEncoder().encode(text) });
  }

  #enter(state: State): void {
    this.state = state;
    this.dispatchEvent(new Event("change"));
  }

  #send(command: Command): void {
    this.#worker?.postMessage(command);
  }
}
