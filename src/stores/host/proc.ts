import fs from "node:fs";

/** /proc/PID/fd. Using /proc/self instead would make every call resolve one more symlink. */
let descriptors: string | undefined;

/** A path that leads to whatever descriptor `fd` holds. */
export const through = (fd: number): string => `${descriptors}/${fd}`;

/**
 * Whether this is Linux, with /proc mounted and open to this program. Deno allows that only with --allow-all. Node's
 * permission model judges a path by its text, so it must be given the real paths.
 */
export function canHoldDirectories(): boolean {
  try {
    if (process.platform !== "linux" || process.permission || !fs.existsSync("/proc/self/fd")) return false;
    descriptors = `/proc/${fs.readlinkSync("/proc/self")}/fd`;
    return true;
  } catch {
    return false;
  }
}

/** Where the next read or write on `fd` would start. Node has no lseek. */
export function offsetOf(fd: number): number {
  return Number(/^pos:\s*(\d+)/.exec(fs.readFileSync(`${descriptors}info/${fd}`, "latin1"))![1]);
}

/** Returns a function that closes `fd`. A closure made inside a handle would keep the handle from being collected. */
export function closer(fd: number): () => void {
  return () => fs.closeSync(fd);
}
