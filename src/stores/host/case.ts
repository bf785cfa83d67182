import { unlessFailing } from "../../base/errors.js";
import { isDirectory } from "../../base/modes.js";
import { closeAfter } from "../common/release.js";
import { swapCase } from "../common/spelling.js";
import type { StoreDirectory } from "../contract.js";
import type { Site } from "./site.js";

/** Finds out whether the folder, which is open as `top`, ignores case, by looking up a name with its case swapped. */
export function ignoresCase(site: Site, top: StoreDirectory): boolean {
  const tryOwnName = () => {
    const { directory, name } = site.openParentOf(site.realPath());
    return closeAfter(directory, () => {
      // A parent on another disk, or a name with no letter in it, tells nothing.
      if (directory.stat().dev !== top.stat().dev || swapCase(name) === name) return undefined;
      const found = directory.lookup(swapCase(name)) ?? { mode: 0, trueName: undefined };
      return isDirectory(found) && (found.trueName ?? directory.lookup(name)?.trueName) !== undefined;
    });
  };
  const tryListedName = () => {
    const name = top.list().find((listed) => swapCase(listed) !== listed);
    return name !== undefined && top.lookup(swapCase(name))?.trueName === name;
  };
  // If both probes fail, case is assumed to matter. If that is wrong, applying refuses and nothing is lost.
  return unlessFailing(tryOwnName) ?? unlessFailing(tryListedName) ?? false;
}
