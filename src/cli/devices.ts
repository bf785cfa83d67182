import { lstatSync } from "node:fs";
import { join } from "node:path";
import { STREAM_DEVICES } from "../wasi/guest/devices.js";
import { hostPath } from "./raw-text.js";

/**
 * If the guest's /dev is `dev` on the host, the names in it that must lead to the guest's streams. A file or directory
 * of the user's keeps its name. A symlink does not, since it would lead to the host's /proc.
 */
export function streamNamesIn(dev: string): string[] {
  return Object.keys(STREAM_DEVICES).filter((name) => {
    try {
      const stat = lstatSync(hostPath(join(dev, name)), { throwIfNoEntry: false });
      return !stat?.isFile() && !stat?.isDirectory();
    } catch {
      return false;
    }
  });
}
