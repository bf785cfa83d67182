// Goes down a store's directories, with few of them open at once. It follows no symlink.

import { hasCode } from "../../base/errors.js";
import { isDirectory } from "../../base/modes.js";
import type { StoreDirectory } from "../contract.js";
import { closeQuietly } from "../common/release.js";
import { Trail } from "../common/trail.js";

/** A directory that the walk has found. */
export interface Stop {
  name: string;
  parent?: Stop;
}

/** The names that lead to `stop` from the top. */
export function namesOf(stop: Stop): string[] {
  const names = [];
  for (; stop.parent; stop = stop.parent) names.push(stop.name);
  return names.reverse();
}

/** Calls `visit` for `top`, and for each directory among the names that `visit` returns. */
export function walk(top: StoreDirectory, visit: (directory: StoreDirectory, stop: Stop) => string[]): void {
  const pending: Stop[] = [{ name: "." }];
  const trail = new Trail(pending[0], top, {
    parentOf: (stop) => stop.parent!,
    open: (parent, { name }) => parent.openDirectory(name),
    close: closeQuietly,
  });
  try {
    for (let stop; (stop = pending.pop());) {
      const directory = unlessForbidden(() => trail.reach(stop!));
      for (const name of directory ? visit(directory, stop) : []) {
        if (isDirectory(unlessForbidden(() => directory!.lookup(name)) ?? { mode: 0 }))
          pending.push({ name, parent: stop });
      }
    }
  } finally {
    trail.close();
  }
}

/** Reaches the directories that `names` lead through, each by its depth. */
export function trailAlong(top: StoreDirectory, names: string[]): Trail<number, StoreDirectory> {
  return new Trail(0, top, {
    parentOf: (depth) => depth - 1,
    open: (parent, depth) => parent.openDirectory(names[depth - 1]),
    close: closeQuietly,
  });
}

/** Runs `work`, and returns undefined if the file is gone, cannot be reached or read, or is not a journal. */
export function unlessForbidden<Result>(work: () => Result): Result | undefined {
  try {
    return work();
  } catch (error) {
    const isDenied = (error as { code?: string } | undefined)?.code === "ERR_ACCESS_DENIED";
    if (!isDenied && !hasCode(error, "ENOENT", "ENOTDIR", "ELOOP", "EACCES", "EPERM", "EINVAL", "ENAMETOOLONG"))
      throw error;
  }
}
