// Ties an open file to the dentry and the mount that it holds.

import { freeRecord } from "../memory/heap";
import { File } from "../objects/file";
import { Dentry, Mount } from "../objects/tree";
import * as backing from "./backing";
import { releaseMount } from "./mount";
import { releaseDentry } from "./namespace";

export function attachFile(file: File, mount: Mount, dentry: Dentry): void {
  file.mount = mount;
  file.dentry = dentry;
  file.inode = dentry.inode;
  mount.holders++;
  dentry.holders++;
  if (file.isWriter) addWriters(mount, 1);
}

/** Returns the error that a store gave, if any. The file is closed either way. */
export function closeFile(file: File): i32 {
  const error = backing.close(file);
  if (file.isWriter) addWriters(file.mount, -1);
  releaseDentry(file.dentry);
  releaseMount(file.mount);
  freeRecord(file);
  return error;
}

function addWriters(mount: Mount, count: i32): void {
  mount.writers += count;
  mount.volume.writers += count;
}
