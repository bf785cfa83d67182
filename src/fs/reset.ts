// Empties a filesystem in place, for tests whose mock of node:fs cannot be swapped for a new one.

import { AT_FDCWD, AT_REMOVEDIR, DT_DIR, DT_REG, MNT_DETACH, UMOUNT_NOFOLLOW } from "../../assembly/abi/linux.js";
import { closing } from "./contents.js";
import { join } from "./path-text.js";
import type { Caller } from "./sync/types.js";
import { walkTree } from "./trees.js";

export function reset(caller: Caller): void {
  const { task, process } = caller;
  /** Takes away what would refuse a removal: mounts, and the immutable and append-only flags. */
  const uncover = (dirfd: number, name: string, path: string): void => {
    while (task.enter().umount2(task.path(path), MNT_DETACH | UMOUNT_NOFOLLOW) === 0);
    const unflag = (fd: number) => process.getInodeFlags(fd) && process.setInodeFlags(fd, 0);
    closing(caller, process.openat(dirfd, name, 0), unflag);
  };
  // No other thread may mount a store meanwhile, or its files would be removed too.
  task.core.atomically("reset", () => {
    task.enter().detachStores();
    uncover(AT_FDCWD, "/", "/");
    walkTree(caller, "/", {
      enter({ dirfd, parent, name, type }) {
        if (type === DT_DIR || type === DT_REG) uncover(dirfd, name, `/${join(parent, name)}`);
      },
      leave: ({ dirfd, name, type }) => process.unlinkat(dirfd, name, type === DT_DIR ? AT_REMOVEDIR : 0),
    });
    process.fchownat(AT_FDCWD, "/", 0, 0);
    process.fchmodat(AT_FDCWD, "/", 0o755);
  });
}
