// An overlay's changes as a person would describe them.

import { S_IFMT } from "../../../assembly/abi/linux.js";
import { isDirectory } from "../../base/modes.js";
import type { Routine } from "../common/routine.js";
import type { Inode } from "./inode.js";
import type { Layer } from "./layer.js";
import { isChanged, isReassigned, isRemade, outline, type Name } from "./outline.js";
import { Version, type FileVersion } from "./versions.js";

export interface OverlayDifference {
  kind: "added" | "changed" | "moved" | "deleted";
  /** Relative to the top of the overlay, which is `.`. What is in a moved directory goes by the directory's new name. */
  path: string;
  /** Where it was moved from. */
  from?: string;
  /** Absent if it was added. */
  before?: FileVersion;
  /** Absent if it was deleted. */
  after?: FileVersion;
  /** Of a changed or moved file or symlink: whether its bytes differ. */
  isRewritten?: boolean;
  /** Of a deleted directory: how many files, symlinks and special files were deleted with it. */
  count?: number;
  /** Of a deleted directory: the bytes in its regular files. */
  size?: number;
  /** Of a deleted directory: each path that was deleted with it. */
  beneath?(): OverlayDifference[];
}

/** `root` must be open. */
export function* describeChanges(layer: Layer, root: Inode): Routine<OverlayDifference[]> {
  const names = (yield* outline(layer, root)).filter(isChanged);
  const sources = findMoves(names);
  const movedAway = new Set(sources.values());
  const differences: OverlayDifference[] = [];
  /** For each deleted directory, the highest one that it was deleted with. */
  const trees = new Map<Inode, { difference: OverlayDifference; members: Name[] }>();

  const deletion = ({ original, formerPath: path }: Name): OverlayDifference => ({
    kind: "deleted",
    path,
    before: new Version(layer, original!, "before", path),
  });

  function addDeletion(name: Name): void {
    const original = name.original!;
    let tree = trees.get(name.directories[0]);
    if (tree) {
      const { type, size } = deletion(name).before!;
      tree.members.push(name);
      if (type !== "directory") tree.difference.count!++;
      if (type === "file") tree.difference.size! += size;
    } else {
      const members: Name[] = [];
      const totals = isDirectory(original) && { count: 0, size: 0, beneath: () => members.map(deletion) };
      tree = { difference: { ...deletion(name), ...totals }, members };
      differences.push(tree.difference);
    }
    if (isDirectory(original)) trees.set(original, tree);
  }

  function* addPair({ path, inode }: Name, original: Inode, from?: string): Routine {
    const [before, after] = [new Version(layer, original, "before", path), new Version(layer, inode!, "after", path)];
    const isRewritten = !(yield* after.hasBytesOf(before));
    // A replacement belongs to whoever applies it, unless the guest has given it an owner.
    const { uid = before.uid, gid = before.gid } = inode!.edits ?? {};
    Object.assign(after, { uid, gid });
    const isAlike = !isRewritten && after.mode === before.mode && uid === before.uid && gid === before.gid;
    if (from !== undefined) differences.push({ kind: "moved", path, from, before, after, isRewritten });
    else if (!isAlike) differences.push({ kind: "changed", path, before, after, isRewritten });
  }

  for (const name of names) {
    const { path, inode } = name;
    const original = movedAway.has(name) ? undefined : name.original;
    const source = sources.get(name);
    if (original && !source && takesPlaceOfOriginal(name)) {
      yield* addPair(name, original);
      continue;
    }
    if (original) addDeletion(name);
    if (source) yield* addPair(name, inode!, source.formerPath);
    else if (inode) differences.push({ kind: "added", path, after: new Version(layer, inode, "after", path) });
  }
  return differences;
}

/** Whether the name holds a new version of what it held. Programs often save a file by replacing it. */
function takesPlaceOfOriginal(name: Name): boolean {
  const { original, inode } = name;
  if (!inode || (inode.mode ^ original!.mode) & S_IFMT || name.path !== name.formerPath) return false;
  return !isDirectory(inode) || inode === original || isRemade(name);
}

/** For each name that a file of the lower store has gained, a name that it has lost, if there is one left. */
function findMoves(names: Name[]): Map<Name, Name> {
  const reassigned = names.filter(isReassigned);
  const lost = new Map<Inode, Name[]>();
  for (const name of reassigned.toReversed()) {
    if (name.original && !lost.get(name.original)?.push(name)) lost.set(name.original, [name]);
  }
  const sources = new Map<Name, Name>();
  for (const name of reassigned) {
    const source = name.inode && lost.get(name.inode)?.pop();
    if (source) sources.set(name, source);
  }
  return sources;
}
