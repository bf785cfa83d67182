// Tells the page what a guest does, never faster than the page can show it.

import type { ErrnoError, FileSystem } from "wasi-linuxfs";
import { nodeFs } from "wasi-linuxfs/fs";
import type { Report } from "../protocol.js";
import { Allowance } from "./allowance.js";
import { isFilesystemCall, parseCall } from "./calls.js";
import { survey } from "./survey.js";

const CALLS_PER_SURVEY = 20;
const MS_PER_SURVEY = 40;
/** Surveys of a big directory are spaced out, to take no more than this share of the time. */
const SURVEY_SHARE = 0.2;
const MS_PER_WRITE = 0.5;
const BYTES_PER_MS = 128;
const LARGEST_WRITE = 4096;
/** The picture has far fewer rows than this, so there is no need to remember more. */
const MOST_CHANGED_PATHS = 2000;

export function report(message: Report): void {
  postMessage(message);
}

export class Reporter {
  readonly #fs: FileSystem;
  readonly #surveys = new Allowance(500);
  readonly #output = new Allowance(500);
  /** The paths that have changed since the visitor's last input. */
  readonly #changed = new Set<string>();
  readonly #calls: string[] = [];
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(fs: FileSystem) {
    this.#fs = fs;
    nodeFs(fs).watch("/", { recursive: true }, (_type, name) => {
      if (name !== null && this.#changed.size < MOST_CHANGED_PATHS) this.#changed.add(`/${name}`);
      this.#surveySoon();
    });
  }

  forgetChanges(): void {
    this.#changed.clear();
  }

  /** No watcher hears of an open or a close, so calls start surveys too. The guest stands still while it is traced. */
  trace(line: string): void {
    if (isFilesystemCall(line) && this.#calls.push(line) > CALLS_PER_SURVEY) this.#calls.shift();
    if (this.#calls.length === 0) return;
    if (this.#surveys.wait === 0) this.survey();
    else this.#surveySoon();
  }

  survey(): void {
    const began = performance.now();
    clearTimeout(this.#timer);
    this.#timer = undefined;
    try {
      report({ type: "survey", survey: survey(this.#fs, this.#changed), calls: this.#calls.splice(0).map(parseCall) });
    } catch (error) {
      // The guest has changed a name in the middle of the survey. The watcher hears of that, and starts another.
      if ((error as ErrnoError).errno === undefined) throw error;
    }
    this.#surveys.spend(Math.max((performance.now() - began) / SURVEY_SHARE, MS_PER_SURVEY));
  }

  /** Like a serial line, this holds up a guest that writes too fast, and loses nothing until `signal` aborts. */
  output(signal: AbortSignal): WritableStream<Uint8Array> {
    return new WritableStream({
      write: async (bytes) => {
        for (let at = 0; at < bytes.length && !signal.aborted; at += LARGEST_WRITE) {
          const piece = bytes.slice(at, at + LARGEST_WRITE);
          this.#output.spend(MS_PER_WRITE + piece.length / BYTES_PER_MS);
          report({ type: "output", bytes: piece });
          const { wait } = this.#output;
          if (wait > 0) await new Promise((resolve) => setTimeout(resolve, wait));
        }
      },
    });
  }

  #surveySoon(): void {
    this.#timer ??= setTimeout(() => this.survey(), this.#surveys.wait);
  }
}
