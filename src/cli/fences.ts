// A guest cannot change what is hidden or read-only. But an earlier guest may have been run with other flags, or may
// have moved a directory that holds such a thing. So an overlay's changes are checked before they are used.

import { posix } from "node:path";
import { AT_FDCWD, AT_SYMLINK_NOFOLLOW } from "../../assembly/abi/linux.js";
import { dispose } from "../base/dispose.js";
import { unless } from "../base/errors.js";
import { printable } from "../base/names.js";
import { FileSystem } from "../fs/file-system.js";
import type { Process } from "../fs/process.js";
import { joinLists, type PatternLists } from "../stores/bridge/patterns.js";
import type { AsyncStore } from "../stores/contract.js";
import { runNow } from "../stores/common/routine.js";
import { Overlay } from "../stores/overlay.js";
import { compareTrees, type Difference } from "../stores/overlay/changes.js";
import { EVERYTHING } from "../stores/overlay/part.js";
import { checkPaths, selectPart } from "../stores/overlay/selection.js";
import { causeOf, listOf } from "./failure.js";

/** An overlay counts against every filesystem that it is mounted in. */
const UNLIMITED = { maxBytes: Infinity, maxInodes: Infinity };
/** Whole names, and few enough of them for one call. */
const SHORT_PATHS = /[^/].{0,1000}(?=\/|$)/gs;

/**
 * Throws if the changes at `paths`, or any changes, concern a name that `lists` match. `fenced` says what such names are,
 * as in "what --hide hides".
 */
export function refuseFencedChanges(overlay: Overlay, lists: PatternLists, fenced: string, paths?: string[]): void {
  if (lists.length === 0) return;
  try {
    const changes = changesAt(overlay, paths);
    const pathsWith = (side: "original" | "inode") => changes.flatMap((change) => (change[side] ? [change.path] : []));
    const found = [
      findHidden(Overlay.layerOf(overlay).table.lower, lists, pathsWith("original")),
      findHidden(overlay, lists, pathsWith("inode")),
    ];
    const shown = [...new Set(found.flat())].map((path) => `'${printable(path)}'`);
    if (shown.length > 0) throw new Error(`they would change ${fenced}: ${listOf(shown)}`);
  } catch (error) {
    throw Object.assign(error as Error, { overlay });
  }
}

/** Includes whatever a moved directory carries along. */
function changesAt(overlay: Overlay, paths: string[] | undefined): Difference[] {
  const layer = Overlay.layerOf(overlay);
  return layer.table.withRoot((root) => {
    const scope = (paths && runNow(selectPart(layer, root, checkPaths(paths), "apply"))) ?? EVERYTHING;
    const unread = new Map<string, unknown>();
    const taken = new Map<string, Difference>();
    for (const change of runNow(compareTrees(layer, root, (error, path) => unread.set(path, error)))) {
      const isInScope = [change.original, change.inode].some((inode) => inode && scope.has(inode));
      if (isInScope || taken.has(posix.dirname(change.path))) taken.set(change.path, change);
    }
    for (const [path, error] of unread) {
      if (taken.has(path)) throw new Error(`'${printable(path)}' cannot be checked: ${causeOf(error)}`);
    }
    return [...taken.values()];
  });
}

/** Those of `paths` that `store` has, but does not show when it is mounted with `lists`. */
export function findHidden(store: AsyncStore, lists: PatternLists, paths: string[]): string[] {
  const filesystems = [[], joinLists(lists)].map((hide) => {
    const fs = new FileSystem(UNLIMITED);
    fs.mount("/", store, { readOnly: true, hide });
    return fs;
  });
  try {
    const [whole, screened] = filesystems.map((fs) => fs.process());
    return paths.filter((path) => !finds(screened, path) && finds(whole, path));
  } finally {
    for (const fs of filesystems) fs[dispose]();
  }
}

function finds(process: Process, path: string): boolean {
  const steps = ["/", ...path.match(SHORT_PATHS)!];
  const look = () => {
    for (const step of steps.slice(0, -1)) process.chdir(step);
    return process.fstatat(AT_FDCWD, steps.at(-1)!, AT_SYMLINK_NOFOLLOW);
  };
  return unless(["ENOENT", "ENOTDIR"], look) !== undefined;
}
