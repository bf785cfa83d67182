import { readFileSync } from "node:fs";
import { hasCode } from "../base/errors.js";
import { hostPath } from "../base/host-names.js";
import { isComponent } from "../base/wasm-binary.js";
import { type Invocation, WRONG_ARGUMENTS } from "../launch/module.js";
import { refuseWrongFile } from "../program/wrong-file.js";
import { describeGuest, type GuestDescription } from "../wasi/guest/description.js";
import { WASIExit } from "../wasi/guest/exit.js";
import type { GuestOptions } from "../wasi/guest/options.js";
import type { Request } from "./arguments.js";
import { attempt, attemptOnPath, explainEnding, Misuse } from "./failure.js";
import { loadModule } from "./module.js";
import { printLine, STDOUT, tell } from "./output.js";

/** A guest that has been read and checked, and has not yet run. */
export interface LoadedGuest {
  /** What `run` takes, if the guest must run in a Worker. */
  forWorker: object;
  hasThreads: boolean;
  invocation?: Invocation;
  /** Opens the guest on this thread, and returns the function that launches it. */
  open(description: GuestDescription): () => Promise<unknown>;
  /** The lines to print for the outcome of `invocation`. */
  show(outcome: Promise<unknown>): Promise<string[]>;
}

/** For the wrong files that only their names give away. */
const ADVICE_BY_NAME: [RegExp, string][] = [
  [/\.br$/i, "if it is compressed with Brotli, decompress it first"],
  [/\.(py|rb|php|lua|pl|sh|[cm]?js)$/i, "a script goes after the .wasm file of its interpreter"],
  [/\.(c|cc|cpp|rs|go|zig|ts)$/i, "compile source code for wasm32-wasip1 first"],
];

/** Loads and checks the guest first, so that no time is spent on the filesystem of a guest that cannot run. */
export function loadGuest(request: Request): Promise<LoadedGuest> {
  return attemptOnPath(`cannot run ${request.file}`, request.file, async () => {
    const bytes = readGuest(request.file);
    const load = isComponent(bytes) ? (await import("./component.js")).loadComponent : loadModule;
    const guest = await load(bytes, request);
    warnOfStrayGuard(bytes, request);
    return guest;
  });
}

/** Only a guest in a Worker can have threads, be stopped, or have its memory limited. */
export function needsWorker({ timeout, maxMemory }: Request, { hasThreads }: LoadedGuest): boolean {
  return hasThreads || timeout !== undefined || maxMemory !== undefined;
}

/** Runs the guest once, and gives the exit status. If the guest ends without exiting, throws `Killed`. */
export async function runGuest(guest: LoadedGuest, options: GuestOptions, request: Request): Promise<number> {
  try {
    const launch = needsWorker(request, guest)
      ? async () => (await import("./in-worker.js")).launchInWorker(guest, options, request)
      : await attempt("cannot start the guest", () => guest.open(describeGuest(options)));
    for (const line of await guest.show(launch())) printLine(STDOUT, line);
    return 0;
  } catch (error) {
    if (error instanceof WASIExit) return error.code;
    if (error instanceof Error && "code" in error && error.code === WRONG_ARGUMENTS) throw new Misuse(error.message);
    throw explainEnding(error, request.file);
  }
}

/**
 * Warns of a restricting flag after the guest's file, unless the guest's binary contains the flag's name and so may
 * take it.
 */
function warnOfStrayGuard(bytes: Buffer, { strayGuards }: Request): void {
  const stray = strayGuards.find((name) => !bytes.includes(`--${name}`));
  if (stray) tell(`--${stray} follows the guest's file, so it is only passed to the guest; put it before the file`);
}

function readGuest(file: string): Buffer<ArrayBuffer> {
  try {
    const bytes = readFileSync(hostPath(file));
    refuseWrongFile(bytes);
    return bytes;
  } catch (cause) {
    if (hasCode(cause, "EISDIR")) throw new Error("it is a directory, and not a .wasm file", { cause });
    const isVague = /("|unknown format)$/.test((cause as Error).message);
    const advice = isVague && ADVICE_BY_NAME.find(([name]) => name.test(file))?.[1];
    throw advice ? new Error(`${(cause as Error).message}; ${advice}`, { cause }) : cause;
  }
}
