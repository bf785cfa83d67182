// The names at which an overlay holds something, as one tree of paths. Unlike the list of ./changes.ts, it does not go
// into what a moved directory merely carries along, so its size is that of the guest's work.

import { isDirectory } from "../../base/modes.js";
import type { Routine } from "../common/routine.js";
import { findOtherNames, isEdited } from "./changes.js";
import type { Inode } from "./inode.js";
import type { Layer } from "./layer.js";
import { pathIn } from "./paths.js";

export interface Name {
  /** As the guest has it. A name inside a deleted directory is below the path that the directory had. */
  path: string;
  /** Differs from `path` only if the guest has changed the spelling, on a disk that takes both for one name. */
  formerPath: string;
  parent?: Name;
  children: Name[];
  /** The directory with the entry. If the parent `isRemade`, there are two: the deleted one and the new one. */
  directories: Inode[];
  key: string;
  original?: Inode;
  inode?: Inode;
}

/** Whether the name leads to another file than before, or to none. */
export const isReassigned = ({ original, inode, path, formerPath }: Name): boolean =>
  original !== inode || path !== formerPath;

export const isChanged = (name: Name): boolean =>
  isReassigned(name) || name.directories.length > 1 || isEdited(name.inode!);

/** A directory that was removed and made again. To a person it is the same one, so its names are paired up. */
export const isRemade = ({ original, inode, path, formerPath }: Name): boolean =>
  Boolean(isDeletedDirectory(original) && inode && isDirectory(inode) && !inode.identity && path === formerPath);

export const isDeletedDirectory = (inode?: Inode): boolean => Boolean(inode?.isDeleted && isDirectory(inode));

/** The top comes first, and each directory before what it holds. `root` must be open. */
export function* outline(layer: Layer, root: Inode): Routine<Name[]> {
  yield* findOtherNames(layer, root);
  const names = [];
  const top = { path: ".", formerPath: ".", children: [], directories: [], key: "", original: root, inode: root };
  for (const pending: Name[] = [top]; pending.length;) {
    const name = pending.pop()!;
    names.push(name);
    name.children = childrenOf(name);
    for (const child of name.children.toReversed()) pending.push(child);
  }
  return names;
}

function childrenOf(parent: Name): Name[] {
  const { original, inode } = parent;
  if (isRemade(parent)) return namesIn(parent, parent.path, [original!, inode!]);
  return [
    ...(isDeletedDirectory(original) ? namesIn(parent, parent.formerPath, [original!]) : []),
    ...(inode && isDirectory(inode) ? namesIn(parent, parent.path, [inode]) : []),
  ];
}

function namesIn(parent: Name, above: string, directories: Inode[]): Name[] {
  const keys = new Set(directories.flatMap(({ entries }) => [...entries.keys()]));
  return [...keys].sort().map((key) => {
    const before = directories[0].entries.get(key);
    const after = directories.length > 1 ? directories[1].entries.get(key) : before;
    const formerPath = pathIn(above, key);
    const path = after?.spelling === undefined ? formerPath : pathIn(above, after.spelling);
    return {
      path,
      formerPath,
      parent,
      children: [],
      directories,
      key,
      original: before?.original,
      inode: after?.inode,
    };
  });
}

/** For each inode, the names that it had or has. */
export function namesByInode(names: Name[]): Map<Inode, Name[]> {
  const groups = new Map<Inode, Name[]>();
  for (const name of names) {
    for (const inode of inodesAt(name)) if (!groups.get(inode)?.push(name)) groups.set(inode, [name]);
  }
  return groups;
}

export const inodesAt = ({ original, inode }: Name): Inode[] =>
  [original, inode === original ? undefined : inode].filter((each) => each !== undefined);
