import { hasCode } from "../../base/errors.js";
import { isDirectory } from "../../base/modes.js";
import { pathIn, runNested, type Step } from "./nested.js";
import type { Inode } from "./inode.js";
import type { Layer } from "./layer.js";

export interface OverlayChange {
  /** Relative to the top of the overlay, which is `.`. */
  path: string;
  kind: "added" | "changed" | "deleted";
}

type Side = "original" | "inode";

export const isEdited = (inode: Inode): boolean => Boolean(inode.contents ?? inode.edits);
const asDirectory = (inode?: Inode) => (inode && isDirectory(inode) ? inode : undefined);
const isSame = (before: Inode, after: Inode) => before === after || before.identity === after.identity;

/** Whether a file was changed through a descriptor after the only name that the overlay knew it by was deleted. */
export const hasNamelessEdits = ({ table }: Layer): boolean =>
  table.held.some((inode) => isEdited(inode) && inode.identity && !inode.origin && inode !== table.root);

/** Whether a changed file may have hard links that have no entries. Those can be anywhere. */
const hasOtherNames = (layer: Layer): boolean =>
  layer.table.held.some((inode) => isEdited(inode) && !isDirectory(inode) && (inode.baseline?.nlink ?? 0) > 1) ||
  hasNamelessEdits(layer);

/** A change, and what the lower store and the guest have at its path. */
export interface Difference extends OverlayChange {
  original: Inode | undefined;
  inode: Inode | undefined;
  /** The directory that the guest has above the path. */
  parent: Inode | undefined;
}

/** Told that the lower store failed at the directory `path`. Unless it throws, the comparison goes on without it. */
type OnFailure = (error: unknown, path: string) => void;

const skipIfForbidden: OnFailure = (error) => {
  if (!hasCode(error, "EACCES")) throw error;
};

/** A directory that may not be read is listed without the contents that only the lower store knows. */
export function listChanges(layer: Layer, root: Inode): OverlayChange[] {
  return compareTrees(layer, root, skipIfForbidden).map(({ path, kind }) => ({ path, kind }));
}

/** Gives an entry to every name of each changed file. */
export function findOtherNames(layer: Layer, root: Inode): void {
  if (hasOtherNames(layer)) compareTrees(layer, root, skipIfForbidden, true);
}

/** Compares the lower store's tree with the guest's, path by path. `root` must be open. */
export function compareTrees(layer: Layer, root: Inode, onFailure: OnFailure, addsNames = false): Difference[] {
  const { table } = layer;
  const changes: Difference[] = [];
  // Normally only names with entries can differ.
  const everywhere = hasOtherNames(layer);
  const trails = { original: table.trail(), inode: table.trail() };

  function attempt<Result>(path: string, ask: () => Result): Result | undefined {
    try {
      return ask();
    } catch (error) {
      onFailure(error, path);
    }
  }

  /** The inodes in a directory on one side, by name. Unless `all`, only those that have entries. */
  function childrenOf(path: string, directory: Inode | undefined, side: Side, all: boolean): Map<string, Inode> {
    const children = new Map<string, Inode>();
    if (!directory) return children;
    if (directory.origin) attempt(path, () => trails[side].reach(directory));
    for (const key of (all && attempt(path, () => directory.knownNames())) || directory.entries.keys()) {
      const entry = directory.entries.get(key);
      const inode = entry ? entry[side] : attempt(path, () => layer.resolve(directory, key).inode);
      if (addsNames && side === "inode" && inode && isEdited(inode) && !directory.entries.has(key))
        layer.addOtherName(directory, key, inode);
      if (inode) children.set((side === "inode" && entry?.spelling) || key, inode);
    }
    return children;
  }

  function* compare(path: string, before?: Inode, after?: Inode, parent?: Inode): Step {
    const kind = !before ? "added" : !after ? "deleted" : "changed";
    if (!before || !after || !isSame(before, after) || isEdited(after)) {
      changes.push({ path, kind, original: before, inode: after, parent });
    }
    const [from, to] = [asDirectory(before), asDirectory(after)];
    if (!from && !to) return;
    // Holding a directory keeps it the only `Inode` for itself, even while the trail has closed it.
    const held = [from, to].filter((directory) => directory !== undefined);
    for (const directory of held) table.hold(directory);
    try {
      const all = from !== to || everywhere;
      const [originals, inodes] = [childrenOf(path, from, "original", all), childrenOf(path, to, "inode", all)];
      for (const name of [...new Set([...originals.keys(), ...inodes.keys()])].sort()) {
        const [original, inode] = [originals.get(name), inodes.get(name)];
        // Two lookups of an unchanged directory give two `Inode` objects, and only one of them may be opened.
        const isUnchanged = original && inode && !original.holds && !inode.holds && isSame(original, inode);
        yield compare(pathIn(path, name), original, isUnchanged ? original : inode, to);
      }
    } finally {
      for (const directory of held) {
        for (const trail of Object.values(trails)) trail.leave(directory);
        table.release(directory);
      }
    }
  }

  try {
    runNested(compare(".", root, root));
  } finally {
    for (const trail of Object.values(trails)) trail.close();
  }
  return changes;
}
