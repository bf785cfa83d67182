import { lstatSync, type Stats } from "node:fs";
import { hostPath } from "../base/host-names.js";
import { STREAM_DEVICES } from "../wasi/guest/devices.js";
import type { MountRequest } from "./arguments.js";

/**
 * If `mount` covers /dev, returns the paths in it that must still lead to the guest's streams. `inner` has the paths of
 * the mounts inside `mount`. A regular file or directory of the user's at such a path stays visible. A symlink there is
 * hidden, since it leads to the host's /proc.
 */
export function streamPathsIn({ host, path }: MountRequest, inner: string[]): string[] {
  if (path !== "/" && path !== "/dev") return [];
  const dev = path === "/" ? "dev/" : "";
  const statusOf = (name: string): Stats | undefined =>
    lstatSync(hostPath(`${host}/${name}`), { throwIfNoEntry: false });
  try {
    if (dev && (inner.includes("dev") || statusOf("dev")?.isDirectory() === false)) return [];
    return Object.keys(STREAM_DEVICES)
      .map((name) => dev + name)
      .filter((name) => !inner.includes(name) && !statusOf(name)?.isFile() && !statusOf(name)?.isDirectory());
  } catch {
    // The guest cannot search the directory either, so it gets an error there.
    return [];
  }
}
