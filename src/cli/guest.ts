import { readFile } from "node:fs/promises";
import type { GuestOptions } from "../wasi/guest/options.js";
import type { Request } from "./arguments.js";
import { attempt } from "./failure.js";
import { loadModule } from "./module.js";

/** Runs once, closes what it opened and gives the exit status. If it ends without exiting, it throws `Killed`. */
export type Guest = (options: GuestOptions) => Promise<number>;

const MAGIC = "\0asm";
/** The word after the magic is a version, and then a layer that is 0 for a module. */
const COMPONENT_LAYER = 1;

/** Finds out whether the guest can run at all, before any time goes into its filesystem. */
export function loadGuest(request: Request): Promise<Guest> {
  return attempt(`cannot run ${request.file}`, async () => {
    const bytes = await readFile(request.file);
    if (bytes.toString("latin1", 0, MAGIC.length) !== MAGIC) throw new Error(`not WebAssembly${hintFor(bytes)}`);
    if (bytes[6] !== COMPONENT_LAYER) return loadModule(bytes, request);
    return (await import("./component.js")).loadComponent(bytes, request);
  });
}

function hintFor(bytes: Buffer): string {
  const start = bytes.toString("utf8", 0, 64).trimStart();
  if (bytes.length === 0) return ": the file is empty";
  if (/^(\(\s*(module|component)|;;)/.test(start)) return " in binary form: assemble the text format first";
  if (start.startsWith("version https://git-lfs")) return ": it is a Git LFS pointer";
  return "";
}
