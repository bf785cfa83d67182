// The lower store matches spellings for its own files, but not for names that exist only in the overlay. For those, the
// overlay must know whether the disk ignores case. It finds out by looking up a name with its case swapped.

import { unlessFailing } from "../../base/errors.js";
import { isDirectory } from "../../base/modes.js";
import type { Store, StoreDirectory } from "../contract.js";
import { closeQuietly } from "../release.js";
import { sites } from "../journal/site.js";

const swapCase = (name: string) =>
  name.replace(/[a-z]/gi, (letter) => (letter < "a" ? letter.toLowerCase() : letter.toUpperCase()));

/** Whether `store`, whose top is open as `top`, is a host directory that ignores the case of ASCII letters. */
export function ignoresCase(store: Store, top: StoreDirectory): boolean {
  const site = sites.get(store);
  if (!site) return false;
  const tryOwnName = () => {
    const { directory, name } = site.openParentOf(site.realPath());
    try {
      // A parent on another disk, or a name with no letter in it, tells nothing.
      if (directory.stat().dev !== top.stat().dev || swapCase(name) === name) return undefined;
      const found = directory.lookup(swapCase(name)) ?? { mode: 0, trueName: undefined };
      return isDirectory(found) && (found.trueName ?? directory.lookup(name)?.trueName) !== undefined;
    } finally {
      closeQuietly(directory);
    }
  };
  const tryListedName = () => {
    const name = top.list().find((listed) => swapCase(listed) !== listed);
    return name !== undefined && top.lookup(swapCase(name))?.trueName === name;
  };
  // If both probes fail, case is assumed to matter. If that is wrong, applying refuses and nothing is lost.
  return unlessFailing(tryOwnName) ?? unlessFailing(tryListedName) ?? false;
}
