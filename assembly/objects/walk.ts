// The state of a path walk. ../vfs/walk.ts does the walking.

import { Dentry, Mount } from "./tree";

const DOT: u8 = 0x2e;

export const enum NameKind {
  Plain,
  Dot,
  DotDot,
  /** The path was nothing but slashes. */
  Root,
}

@unmanaged
export class Walk {
  /** Where the walk stands: after `resolveParent`, in the directory that holds the last name. */
  mount: Mount;
  dentry: Dentry;

  /** The current name, also called "the name in hand": the part of the path that the walk is about to look up. */
  name: usize;
  nameLength: i32;
  kind: NameKind;
  slashFollows: bool;
  /** Set by `lookup`: the name's hash, and its dentry if it has one. */
  hash: u32;
  found: Dentry | null;

  /** The directory above which `..` cannot climb. */
  topMount: Mount;
  top: Dentry;
  symlinksFollowed: i32;
  /** The part of the path that `skipToLastName` took in one step, or 0. */
  skipped: usize;
}

export function kindOf(name: usize, length: i32): NameKind {
  if (load<u8>(name) != DOT || length > 2) return NameKind.Plain;
  if (length == 1) return NameKind.Dot;
  return load<u8>(name, 1) == DOT ? NameKind.DotDot : NameKind.Plain;
}
