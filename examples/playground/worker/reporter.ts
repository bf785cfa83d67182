// Tells the page what a guest does, never faster than the page can show it.

import type { FileSystem } from "wasi-linuxfs";
import type { Report } from "../protocol.js";
import { Allowance } from "./allowance.js";
import { Changes } from "./changes.js";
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
  readonly changes: Changes;
  readonly #fs: FileSystem;
  readonly #surveys = new Allowance(500);
  readonly #output = new Allowance(500);
  #calls: string[] = [];
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(fs: FileSystem) {
    this.#fs = fs;
    this.changes = new Changes(fs, () => this.#surveySoon());
  }

  /** While a guest is busy no timer fires and no watcher hears anything, so each of its calls is a chance to survey. */
  trace(line: string): void {
    if (isFilesystemCall(line) && this.#calls.push(line) > CALLS_PER_SURVEY) this.#calls.shift();
    if (this.#calls.length === 0) return;
    if (this.#surveys.wait === 0) this.survey();
    else this.#surveySoon();
  }

  #surveySoon(): void {
    this.#timer ??= setTimeout(() => this.survey(), this.#surveys.wait);
  }

  /** Call this before the guest blocks the thread. */
  catchUp(): void {
    if (this.#calls.length > 0) this.survey();
  }

  survey(): void {
    const began = performance.now();
    clearTimeout(this.#timer);
    this.#timer = undefined;
    report({
      type: "survey",
      survey: survey(this.#fs, this.changes.paths),
      calls: this.#calls.splice(0).map(parseCall),
    });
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
