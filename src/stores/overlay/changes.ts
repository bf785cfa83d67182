import { hasCode } from "../../base/errors.js";
import { isDirectory } from "../../base/modes.js";
import { isWaiting } from "../../core/restartable.js";
import { ask, askAll, type Routine } from "../common/routine.js";
import { pathIn } from "./paths.js";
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
export function* listChanges(layer: Layer, root: Inode): Routine<OverlayChange[]> {
  return (yield* compareTrees(layer, root, skipIfForbidden)).map(({ path, kind }) => ({ path, kind }));
}

/** Gives an entry to every name of each changed file. */
export function* findOtherNames(layer: Layer, root: Inode): Routine {
  if (hasOtherNames(layer)) yield* compareTrees(layer, root, skipIfForbidden, true);
}

/** Compares the lower store's tree with the guest's, path by path. `root` must be open. */
export function* compareTrees(
  layer: Layer,
  root: Inode,
  onFailure: OnFailure,
  addsNames = false,
): Routine<Difference[]> {
  const { table } = layer;
  const changes: Difference[] = [];
  // Normally only names with entries can differ.
  const everywhere = hasOtherNames(layer);
  const trails = { original: table.trail(), inode: table.trail() };

  function attempt<Result>(path: string, question: () => Result): Result | undefined {
    try {
      return question();
    } catch (error) {
      if (!isWaiting()) onFailure(error, path);
    }
  }

  /** The inodes in a directory on one side, by name. Unless `all`, only those that have entries. */
  function* childrenOf(
    path: string,
    directory: Inode | undefined,
    side: Side,
    all: boolean,
  ): Routine<Map<string, Inode>> {
    const children = new Map<string, Inode>();
    if (!directory) return children;
    const { entries } = directory;
    if (directory.origin) yield* ask(() => attempt(path, () => trails[side].reach(directory)));
    const keys = [...((all && (yield* ask(() => attempt(path, () => directory.knownNames())))) || entries.keys())];
    const bare = all ? keys.filter((key) => !entries.has(key)) : undefined;
    const resolved =
      bare && new Map(yield* askAll(bare, (key) => [key, attempt(path, () => layer.resolve(directory, key).inode)]));
    for (const key of keys) {
      const entry = entries.get(key);
      const inode = entry ? entry[side] : resolved?.get(key);
      if (addsNames && side === "inode" && inode && isEdited(inode) && !entry)
        layer.addOtherName(directory, key, inode);
      if (inode) children.set((side === "inode" && entry?.spelling) || key, inode);
    }
    return children;
  }

  /** Holding a directory keeps it the only `Inode` for itself, even while the trail has closed it. */
  const held: Inode[][] = [];
  function leaveDeepest(): void {
    for (const directory of held.pop()!) {
      for (const trail of Object.values(trails)) trail.leave(directory);
      table.release(directory);
    }
  }

  // A stack of our own lets a tree be of any depth.
  const pending: (Omit<Difference, "kind"> | "leave")[] = [
    { path: ".", original: root, inode: root, parent: undefined },
  ];
  try {
    for (let next; (next = pending.pop());) {
      if (next === "leave") {
        leaveDeepest();
        continue;
      }
      const { path, original, parent } = next;
      // Two lookups of an unchanged directory give two `Inode` objects, and only one of them may be opened.
      const isUnchanged =
        original && next.inode && !original.holds && !next.inode.holds && isSame(original, next.inode);
      const inode = isUnchanged ? original : next.inode;
      if (!original || !inode || !isSame(original, inode) || isEdited(inode)) {
        changes.push({ path, kind: !original ? "added" : !inode ? "deleted" : "changed", original, inode, parent });
      }
      const [from, to] = [asDirectory(original), asDirectory(inode)];
      if (!from && !to) continue;
      held.push([from, to].filter((directory) => directory !== undefined));
      for (const directory of held.at(-1)!) table.hold(directory);
      const all = from !== to || everywhere;
      const originals = yield* childrenOf(path, from, "original", all);
      const inodes = yield* childrenOf(path, to, "inode", all);
      pending.push("leave");
      for (const name of [...new Set([...originals.keys(), ...inodes.keys()])].sort().reverse()) {
        pending.push({ path: pathIn(path, name), original: originals.get(name), inode: inodes.get(name), parent: to });
      }
    }
  } finally {
    while (held.length) leaveDeepest();
    for (const trail of Object.values(trails)) trail.close();
  }
  return changes;
}
