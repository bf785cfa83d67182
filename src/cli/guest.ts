import { readFileSync } from "node:fs";
import type { GuestOptions } from "../wasi/guest/options.js";
import type { Request } from "./arguments.js";
import { attemptOnPath } from "./failure.js";
import { loadModule } from "./module.js";
import { tell } from "./output.js";
import { hostPath } from "./raw-text.js";

/**
 * `timeout` and `maxMemory` are included so that a plain `WASI`, which cannot enforce them, throws instead of ignoring
 * them.
 */
export type CommandOptions = GuestOptions & { timeout?: number; maxMemory?: number };

export interface Guest {
  /** Runs once, closes what it opened and gives the exit status. If the guest ends without exiting, throws `Killed`. */
  (options: CommandOptions): Promise<number>;
  hasThreads?: boolean;
}

const MAGIC = "\0asm";
/** The magic is followed by a 16-bit version and a 16-bit layer, which is 0 for a module and 1 for a component. */
const COMPONENT_LAYER = 1;

/** Loads and checks the guest first, so that no time is spent on the filesystem of a guest that cannot run. */
export function loadGuest(request: Request): Promise<Guest> {
  return attemptOnPath(`cannot run ${request.file}`, request.file, async () => {
    const bytes = readFileSync(hostPath(request.file));
    if (bytes.toString("latin1", 0, MAGIC.length) !== MAGIC) throw new Error(`not WebAssembly${hintFor(bytes)}`);
    const load = bytes[6] === COMPONENT_LAYER ? (await import("./component.js")).loadComponent : loadModule;
    const guest = await load(bytes, request);
    warnOfStrayGuard(bytes, request);
    return guest;
  });
}

/**
 * Warns of a restricting flag after the guest's file, unless the guest's binary contains the flag's name and so may
 * take it.
 */
function warnOfStrayGuard(bytes: Buffer, { strayGuards }: Request): void {
  const stray = strayGuards.find((name) => !bytes.includes(`--${name}`));
  if (stray) tell(`--${stray} follows the guest's file, so it is only passed to the guest; put it before the file`);
}

function hintFor(bytes: Buffer): string {
  const start = bytes.toString("utf8", 0, 64).trimStart();
  if (bytes.length === 0) return ": the file is empty";
  if (/^(\(\s*(module|component)|;;)/.test(start)) return " in binary form: assemble the text format first";
  if (start.startsWith("version https://git-lfs")) return ": it is a Git LFS pointer";
  return "";
}
