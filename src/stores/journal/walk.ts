// Goes down a store's directories, with few of them open at once. It follows no symlink.

import { hasCode } from "../../base/errors.js";
import { isDirectory } from "../../base/modes.js";
import type { StoreDirectory, StoreEntry } from "../contract.js";
import { nameOf } from "../common/open.js";
import { closeQuietly } from "../common/release.js";
import { Trail } from "../common/trail.js";
import { ask, askAll, type Routine } from "../common/routine.js";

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

/** Runs `visit` for `top`, and for each directory among the names that `visit` returns. */
export function* walk(
  top: StoreDirectory,
  visit: (directory: StoreDirectory, stop: Stop) => Routine<(string | StoreEntry)[]>,
): Routine {
  const pending: Stop[] = [{ name: "." }];
  const trail = new Trail(pending[0], top, {
    parentOf: (stop) => stop.parent!,
    open: (parent, { name }) => parent.openDirectory(name),
    close: closeQuietly,
  });
  try {
    while (pending.length) {
      const stop = pending.pop()!;
      const directory = yield* ask(() => unlessForbidden(() => trail.reach(stop)));
      if (!directory) continue;
      const entries = yield* visit(directory, stop);
      const found = yield* askAll(entries, (entry) =>
        typeof entry === "string" ? unlessForbidden(() => directory.lookup(entry)) : entry,
      );
      for (const [at, entry] of entries.entries()) {
        if (found[at] && isDirectory(found[at])) pending.push({ name: nameOf(entry), parent: stop });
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
