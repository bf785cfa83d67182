// Holds the dentries that walks have made for a store's names. A file's lasts until the next call. A directory's stays
// longer, since the store keeps a handle open for it; every walk still asks the store whether its name holds.

import { allocateRecord, freeRecord } from "../memory/heap";
import { Dentry, releaseDentry } from "../vfs/dentry";
import { kernel } from "../vfs/kernel";

const MOST_DIRECTORIES = 64;

@unmanaged
export class CachedDentry {
  dentry: Dentry;
  next: CachedDentry | null;
}

/** Takes over the caller's hold, unless memory is short. */
export function cache(dentry: Dentry): bool {
  const cached = allocateRecord<CachedDentry>();
  if (!cached) return false;
  cached.dentry = dentry;
  if (dentry.inode.isDirectory) {
    cached.next = kernel.cachedDirectories;
    kernel.cachedDirectories = cached;
    kernel.cachedDirectoryCount++;
  } else {
    cached.next = kernel.cachedFiles;
    kernel.cachedFiles = cached;
  }
  return true;
}

/** Lets go of a directory that has been removed, so that its store can free it. The caller must `reap` it. */
export function uncache(directory: Dentry): void {
  let previous: CachedDentry | null = null;
  let cached: CachedDentry | null = kernel.cachedDirectories;
  while (cached && cached.dentry != directory) {
    previous = cached;
    cached = cached.next;
  }
  if (!cached) return;
  if (previous) previous.next = cached.next;
  else kernel.cachedDirectories = cached.next;
  kernel.cachedDirectoryCount--;
  directory.holders--;
  freeRecord(cached);
}

/** Only between calls, when no walk stands on what it drops. */
export function trimCache(): void {
  if (kernel.cachedDirectoryCount > MOST_DIRECTORIES) flushCache();
  else if (kernel.cachedFiles) dropFiles();
}

export function flushCache(): void {
  dropFiles();
  releaseAll(kernel.cachedDirectories);
  kernel.cachedDirectories = null;
  kernel.cachedDirectoryCount = 0;
}

function dropFiles(): void {
  releaseAll(kernel.cachedFiles);
  kernel.cachedFiles = null;
}

function releaseAll(cached: CachedDentry | null): void {
  while (cached) {
    const next: CachedDentry | null = cached.next;
    releaseDentry(cached.dentry);
    freeRecord(cached);
    cached = next;
  }
}
