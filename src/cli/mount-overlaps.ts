// One mount must not cancel the protection of another merely because their paths are spelled differently.

import { sep } from "node:path";
import type { FileSystem } from "../fs/file-system.js";
import { mountPathOf, pathBelow } from "../wasi/guest/mount-names.js";
import type { MountRequest, Request } from "./arguments.js";
import { pathDownFrom } from "./host-paths.js";

/** Further read-only mounts, so that `--dir . --read-only "$PWD/keep"` protects `./keep` too. */
export function impliedMounts({ mounts, apply, pending }: Request): MountRequest[] {
  const writable = mounts.filter(({ kind }) => kind === "dir" || (kind === "overlay" && (apply || pending)));
  return writable.flatMap((outer) =>
    readOnlyIn(outer, mounts).flatMap(({ guard, path }) => {
      const isTaken = mounts.some((other) => pathBelow(outer.path, other.path) && covers(other.path, path));
      return isTaken ? [] : [{ ...guard, guest: path, path }];
    }),
  );
}

/**
 * The directories inside `outer` that must be read-only there, each with the names that lead to it and the guest's path.
 * A `--read-only` that was given a guest's name of its own is a second view on purpose, and protects only that name.
 */
export function readOnlyIn(
  outer: Pick<MountRequest, "host" | "path">,
  mounts: MountRequest[],
): { guard: MountRequest; names: string[]; path: string }[] {
  return mounts.flatMap((guard) => {
    const names = guard.kind === "read-only" && pathDownFrom(outer.host, guard.host);
    if (!names || names.length === 0) return [];
    const path = mountPathOf([outer.path, ...names].join("/"));
    return guard.guest === guard.host.replaceAll(sep, "/") || guard.path === path ? [{ guard, names, path }] : [];
  });
}

/** Returns a function to call after each mount. It throws if that mount has hidden an earlier one. */
export function coverChecker(fs: FileSystem): (mount: MountRequest) => void {
  const earlier = new Map<string, MountRequest>();
  return (mount) => {
    const path = realPathIn(fs, mount.path);
    for (const [other, { host, path: typed }] of earlier) {
      if (covers(path, other)) throw new Error(`it would hide ${host}, which is mounted on ${typed}`);
    }
    earlier.set(path, mount);
  };
}

const covers = (top: string, path: string): boolean => top === path || pathBelow(top, path) !== undefined;

/** The path with no symlink in it, and with each name as its disk lists it. */
function realPathIn(fs: FileSystem, path: string): string {
  const process = fs.process();
  try {
    process.chdir(path);
    return process.getcwd();
  } finally {
    process.exit();
  }
}
