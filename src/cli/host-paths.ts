import { realpathSync, statSync } from "node:fs";
import { basename, dirname } from "node:path";
import { AS_BYTES, hostPath } from "../base/host-names.js";
import { decodeName } from "../base/names.js";

/**
 * The names that lead from the host directory `top` down to `path`, or undefined if `path` is elsewhere. Directories are
 * compared by identity, so a symlink, a bind mount or another spelling makes no difference.
 */
export function pathDownFrom(top: string, path: string): string[] | undefined {
  try {
    const [wanted, names] = [identify(top), [] as string[]];
    for (let at = realPathOf(path); ; at = dirname(at)) {
      if (identify(at) === wanted) return names;
      if (dirname(at) === at) return undefined;
      names.unshift(basename(at));
    }
  } catch {
    // One of the two is missing, or Node may not look above it.
    return undefined;
  }
}

export const realPathOf = (path: string): string => decodeName(realpathSync.native(hostPath(path), AS_BYTES));

function identify(path: string): string {
  const { dev, ino } = statSync(hostPath(path), { bigint: true });
  // Some network disks give every file the number 0.
  return ino === 0n ? realPathOf(path) : `${dev}:${ino}`;
}
