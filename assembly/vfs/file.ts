// Ties an open file to the dentry and the mount that it holds.

import * as host from "../abi/host";
import { freeRecord } from "../memory/heap";
import { File } from "../objects/file";
import { Thread, firstThread, thisThread } from "../objects/thread";
import { Dentry, Mount } from "../objects/tree";
import * as backing from "./backing";
import { releaseMount } from "./mount";
import { releaseDentry } from "./namespace";

/** Whether the file that this thread holds is for a call of this instance. */
let holding = false;

export function attachFile(file: File, mount: Mount, dentry: Dentry): void {
  file.mount = mount;
  file.dentry = dentry;
  file.inode = dentry.inode;
  mount.holders++;
  dentry.holders++;
  if (file.isWriter) addWriters(mount, 1);
}

/** Drops one hold on the file, and closes it if that was the last. */
export function closeFile(file: File): void {
  if (file.extraHolders) {
    file.extraHolders--;
    return;
  }
  backing.close(file);
  if (file.isWriter) addWriters(file.mount, -1);
  releaseDentry(file.dentry);
  releaseMount(file.mount);
  freeRecord(file);
}

/**
 * Keeps `file` open until `releaseFile`, as `fget` does in Linux, so that a call can wait while another thread closes the
 * descriptor. The hold is noted in the thread's block, because a thread that is ended never returns from its call.
 */
export function holdFile(file: File): void {
  // An exception, such as a stack overflow, may have unwound this thread's last wait.
  releaseFileOf(thisThread);
  file.extraHolders++;
  thisThread.id = host.threadId;
  thisThread.held = file;
  holding = true;
}

/** Ends this instance's hold. When a guest's call has been unwound, its `exit` does this. */
export function releaseFile(): void {
  if (holding) releaseFileOf(thisThread);
  holding = false;
}

function releaseFileOf(thread: Thread): void {
  const file = thread.held;
  thread.held = null;
  if (file) closeFile(file);
}

/** Releases the file that the thread with this id holds, or given 0, those of all threads. */
export function releaseFilesOf(id: i32): void {
  for (let thread: Thread | null = firstThread; thread; thread = thread.next) {
    if (!id || thread.id == id) releaseFileOf(thread);
  }
}

function addWriters(mount: Mount, count: i32): void {
  mount.writers += count;
  mount.volume.writers += count;
}
