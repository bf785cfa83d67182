// Asks a task's hooks, `beforeRemove` and `beforeOpen`, about a call that has passed its checks and has changed nothing
// yet. Each returns 0 or an error. src/core/supervision.ts supplies these.

import { Dentry, Mount } from "../objects/tree";

export declare function mayRemove(mount: Mount, victim: Dentry, isDirectory: bool): i32;
export declare function mayRename(
  mount: Mount,
  source: Dentry,
  replaced: Dentry | null,
  newMount: Mount,
  newParent: Dentry,
  newName: usize,
  newNameLength: i32,
): i32;

/** `flags` are the O_ flags. */
export declare function mayOpen(mount: Mount, dentry: Dentry, flags: i32): i32;
export declare function mayOpenNew(mount: Mount, parent: Dentry, name: usize, nameLength: i32, flags: i32): i32;
/** A file can be opened by its new name, so a hook that guards the old name must be asked. */
export declare function mayLink(mount: Mount, source: Dentry): i32;
