import { isDirectory } from "../../base/modes.js";
import type { Inode } from "./inode.js";
import type { Layer } from "./layer.js";
import { pathIn, runNested, type Step } from "../journal/nested.js";

export interface OverlayChange {
  /** Relative to the top of the overlay, which is `.`. */
  path: string;
  kind: "added" | "changed" | "deleted";
}

const isEdited = (inode: Inode) => Boolean(inode.contents ?? inode.edits);
const asDirectory = (inode?: Inode) => (inode && isDirectory(inode.attributes) ? inode : undefined);

/** Compares the lower store's tree with the guest's, path by path. `root` must be open. */
export function listChanges({ table }: Layer, root: Inode): OverlayChange[] {
  const changes: OverlayChange[] = [];
  // The other names of a hard-linked file can be anywhere. Short of that, only the names with entries can differ.
  const everywhere = [...table.held].some((inode) => isEdited(inode) && inode.identity && hasOtherNames(inode));

  function child(directory: Inode | undefined, name: string, side: "original" | "inode"): Inode | undefined {
    const entry = directory?.entries.get(name);
    return entry ? entry[side] : directory && table.lookup(directory, name);
  }

  function* compare(path: string, before?: Inode, after?: Inode): Step {
    if (before && after) {
      if (!isSame(before, after) || isEdited(after)) changes.push({ path, kind: "changed" });
    } else if (before || after) {
      changes.push({ path, kind: after ? "added" : "deleted" });
    }
    const [from, to] = [asDirectory(before), asDirectory(after)];
    const opened: Inode[] = [];
    try {
      for (const directory of new Set([from, to])) if (directory) opened.push(table.open(directory));
      const names =
        from && from === to && !everywhere ? from.entries.keys() : opened.flatMap((d) => [...d.knownNames()]);
      for (const name of [...new Set(names)].sort()) {
        const original = child(from, name, "original");
        const inode = from === to && !from!.entries.has(name) ? original : child(to, name, "inode");
        yield compare(pathIn(path, name), original, inode);
      }
    } finally {
      for (const directory of opened) table.close(directory);
    }
  }

  runNested(compare(".", root, root));
  return changes;
}

const hasOtherNames = ({ baseline }: Inode) => !isDirectory(baseline!) && baseline!.nlink > 1;
const isSame = (before: Inode, after: Inode) => before === after || before.identity === after.identity;
