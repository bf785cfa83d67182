// memfs checks modes itself, always for the host's user and with no exception for root. The core has already made
// Linux's checks, so if memfs still refuses a call, the modes that block it are relaxed for that one call.

import { hasCode } from "../../base/errors.js";
import { isSymlink, PERMISSIONS } from "../../base/modes.js";
import type { NodeFsLike } from "./fs-like.js";

type Memfs = Required<NodeFsLike>;

const EVERYONE = 0o777;

/** For each call that takes paths, which arguments they are. */
const PATHS: Partial<Record<keyof Memfs, number[]>> = {
  lstatSync: [0],
  readdirSync: [0],
  readlinkSync: [0],
  openSync: [0],
  mkdirSync: [0],
  symlinkSync: [1],
  linkSync: [0, 1],
  renameSync: [0, 1],
  unlinkSync: [0],
  rmdirSync: [0],
  chmodSync: [0],
  lchownSync: [0],
  lutimesSync: [0],
};

/**
 * Whether `fsLike` is a memfs `Volume` or its `fs`. Any other object may have a real disk behind it, whose refusals
 * must stand.
 */
export function isMemfs(fsLike: NodeFsLike): fsLike is Memfs {
  return "__vol" in fsLike || "fromNestedJSON" in fsLike;
}

/** The paths given to the result must be absolute, with no symlink before their last name. */
export function withoutPermissionChecks(memfs: Memfs): NodeFsLike {
  const get = (_: Memfs, name: keyof Memfs) => (memfs[name] ? overriding(memfs, name) : undefined);
  return new Proxy(memfs, { get });
}

function overriding(memfs: Memfs, name: keyof Memfs) {
  return (...args: unknown[]): unknown => {
    try {
      return memfs[name](...args);
    } catch (error) {
      if (!PATHS[name] || !hasCode(error, "EACCES")) throw error;
    }
    const needsLastName = name === "openSync" || name === "readdirSync";
    const lifted: [path: string, mode: number][] = [];
    try {
      for (const index of PATHS[name]) {
        for (const path of prefixesOf(args[index] as string).slice(0, needsLastName ? undefined : -1)) {
          const stats = memfs.lstatSync(path, { throwIfNoEntry: false }) as { mode: number } | undefined;
          if (!stats || isSymlink(stats) || (stats.mode & EVERYONE) === EVERYONE) continue;
          memfs.chmodSync(path, (stats.mode & PERMISSIONS) | EVERYONE);
          lifted.unshift([path, stats.mode & PERMISSIONS]);
        }
      }
      return memfs[name](...args);
    } finally {
      for (const [path, mode] of lifted) memfs.chmodSync(path, mode);
    }
  };
}

/** `/`, `/a` and `/a/b` for `/a/b`. */
function prefixesOf(path: string): string[] {
  const names = path.split("/").filter(Boolean);
  return Array.from({ length: names.length + 1 }, (_, count) => `/${names.slice(0, count).join("/")}`);
}
