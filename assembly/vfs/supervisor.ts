// Asks the host whether a task with a `beforeRemove` hook may remove a name. Each returns 0 or an error.
// src/core/supervision.ts supplies these.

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
