// One guest, in a Worker of its own, joined to the terminal and the picture.

import { shareInput } from "wasi-linuxfs/browser";
import type { Command, Launch, Report } from "../protocol.js";
import { addCalls } from "./calls.js";
import { drawPicture } from "./picture.js";
import { drawSpace } from "./space.js";
import type { Tty } from "./tty.js";

type State = "running" | "waiting" | "ended";

const HAS_JSPI = "Suspending" in WebAssembly;
/** Whether a guest can wait for input here, on JSPI or else on shared memory. */
export const CAN_WAIT = HAS_JSPI || crossOriginIsolated;

/** How long a guest has to stop by itself, and so keep its latest changes. One at a prompt is no runaway. */
const GRACE_MS = { running: 1500, waiting: 10_000, ended: 0 };

/** Fires "change" when `state` does. */
export class Session extends EventTarget {
  state: State = "running";
  /** The latest copy of the files, from which the next guest can start. */
  files: Blob | undefined;
  /** Once it has ended: how, in words. */
  outcome = "";
  readonly #worker = new Worker(new URL("../worker/main.ts", import.meta.url), { type: "module" });
  readonly #tty: Tty;
  readonly #stopping = new AbortController();
  readonly #sharedStream = HAS_JSPI ? undefined : new TransformStream<Uint8Array, Uint8Array>();
  readonly #sharedWriter = this.#sharedStream?.writable.getWriter();
  #bytesSent = 0;
  /** Where `files` date from. */
  #lastSave = "when it started";

  constructor(launch: Launch, tty: Tty) {
    super();
    this.#tty = tty;
    this.files = launch.files;
    this.#worker.onmessage = ({ data }: MessageEvent<Report>) => this.#receive(data);
    this.#worker.onerror = ({ message }) => this.kill(`failed: ${message ?? "its Worker did not load"}`);
    const sharedInput = this.#sharedStream && shareInput(this.#sharedStream.readable, this.#stopping);
    this.#send({ type: "launch", launch: { ...launch, sharedInput } });
  }

  /** Resolves once the guest is in `state`, or has ended. */
  async reaches(state: State): Promise<void> {
    while (this.state !== state && this.state !== "ended") {
      await new Promise((resolve) => this.addEventListener("change", resolve, { once: true }));
    }
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    this.#send({ type: "stop" });
    const timer = setTimeout(
      () => this.kill(`was killed, and the files are as they were ${this.#lastSave}`),
      GRACE_MS[this.state],
    );
    await this.reaches("ended");
    clearTimeout(timer);
  }

  kill(outcome: string = "was killed"): void {
    if (this.state === "ended") return;
    this.#worker.onmessage = null;
    this.#worker.terminate();
    this.#stopping.abort();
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
      case "saved":
        this.files = report.files;
        this.#lastSave = "at its last prompt";
        return;
      case "waiting":
        if (this.#stopping.signal.aborted || (report.bytesRead ?? Infinity) < this.#bytesSent) return;
        return this.#tty.read({ onPrompt: () => this.#enter("waiting"), onLine: (text) => this.#type(text) });
      case "ended":
        return this.kill(this.#stopping.signal.aborted ? "was stopped" : report.outcome);
    }
  }

  #type(text: string): void {
    const bytes = new TextEncoder().encode(text);
    this.#bytesSent += bytes.length;
    this.#enter("running");
    if (this.#sharedWriter) void this.#sharedWriter.write(bytes);
    else this.#send({ type: "input", bytes });
  }

  #enter(state: State): void {
    this.state = state;
    this.dispatchEvent(new Event("change"));
  }

  #send(command: Command): void {
    this.#worker.postMessage(command);
  }
}
