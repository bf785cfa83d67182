// Tells the page what a guest does, never faster than the page can show it.

import type { FileSystem } from "wasi-linuxfs";
import type { Report } from "../protocol.js";
import { Allowance } from "./allowance.js";
import { isFilesystemCall, parseCall } from "./calls.js";
import { survey } from "./survey.js";

const CALLS_PER_SURVEY = 20;
const MS_PER_SURVEY = 40;
/** Surveys of a big directory are spaced out, to take no more than this share of the guest's time. */
const SURVEY_SHARE = 0.2;
const MS_PER_WRITE = 0.5;
const BYTES_PER_MS = 128;
const LARGEST_WRITE = 4096;

export function report(message: Report): void {
  postMessage(message);
}

export class Reporter {
  readonly #fs: FileSystem;
  readonly #surveys = new Allowance(500);
  readonly #output = new Allowance(500);
  #calls: string[] = [];
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(fs: FileSystem) {
    this.#fs = fs;
  }

  /** A guest that is busy lets no timer fire, so any of its calls is also a chance to catch up. */
  trace(line: string): void {
    if (isFilesystemCall(line) && this.#calls.push(line) > CALLS_PER_SURVEY) this.#calls.shift();
    if (this.#calls.length === 0) return;
    const { wait } = this.#surveys;
    if (wait === 0) this.survey();
    else this.#timer ??= setTimeout(() => this.survey(), wait);
  }

  /** For when the guest is about to block this thread. */
  catchUp(): void {
    if (this.#calls.length > 0) this.survey();
  }

  survey(): void {
    const began = performance.now();
    clearTimeout(this.#timer);
    this.#timer = undefined;
    report({ type: "survey", survey: survey(this.#fs), calls: this.#calls.splice(0).map(parseCall) });
    this.#surveys.spend(Math.max((performance.now() - began) / SURVEY_SHARE, MS_PER_SURVEY));
  }

  /** Like a serial line, this loses nothing and holds up a guest that writes too fast. */
  write(bytes: Uint8Array): void {
    for (let at = 0; at < bytes.length; at += LARGEST_WRITE) {
      const piece = bytes.slice(at, at + LARGEST_WRITE);
      while (this.#output.wait > 0);
      this.#output.spend(MS_PER_WRITE + piece.length / BYTES_PER_MS);
      report({ type: "output", bytes: piece });
    }
  }
}
