// Keeps alive the mirrors that walks have made. A file's mirror lasts until the next call. A directory's lasts longer,
// because the store has a handle open for it. Every walk still asks the store whether the name leads to that directory.
// What a mount with the option `cache` keeps beyond that is in dormant.ts.

import { EVERYTHING } from "../abi/changes";
import { allocateRecord, freeRecord } from "../memory/heap";
import { MIRROR_CACHE } from "../memory/layout";
import { dropHold } from "../objects/dentry";
import { Dentry } from "../objects/tree";
import { catchUp, isAnyCached, mark } from "./changes";
import { freeDormant } from "./dormant";
import { reap } from "./records";

const MOST_DIRECTORIES = 64;

@unmanaged
class CachedDentry {
  dentry: Dentry;
  next: CachedDentry | null;
}

@unmanaged
class Cache {
  files: CachedDentry | null;
  directories: CachedDentry | null;
  directoryCount: i32;
  timesForgotten: i32;
}

const lists = changetype<Cache>(MIRROR_CACHE);

/** Keeps `dentry` alive until the cache is next trimmed. Returns false if memory has run out. */
export function cache(dentry: Dentry): bool {
  const cached = allocateRecord<CachedDentry>();
  if (!cached) return false;
  cached.dentry = dentry;
  dentry.holders++;
  if (dentry.inode.isDirectory) {
    cached.next = lists.directories;
    lists.directories = cached;
    lists.directoryCount++;
  } else {
    cached.next = lists.files;
    lists.files = cached;
  }
  return true;
}

/** Lets go of a directory that has been removed, so that its store can free it. The caller must `reap` it. */
export function uncache(directory: Dentry): void {
  let previous: CachedDentry | null = null;
  let cached: CachedDentry | null = lists.directories;
  while (cached && cached.dentry != directory) {
    previous = cached;
    cached = cached.next;
  }
  if (!cached) return;
  if (previous) previous.next = cached.next;
  else lists.directories = cached.next;
  lists.directoryCount--;
  directory.holders--;
  freeRecord(cached);
}

/** Call this only between calls. A walk takes no references, so this could free the mirror that a walk is using. */
export function trimCache(): void {
  if (lists.files) dropFiles();
  if (isAnyCached()) catchUp();
  if (lists.directoryCount <= MOST_DIRECTORIES) return;
  // The newest stays, and holds those above it. Otherwise each try of a deep walk would open them all again.
  const newest = lists.directories!;
  releaseAll(newest.next);
  newest.next = null;
  lists.directoryCount = 1;
}

export function flushCache(): void {
  dropFiles();
  releaseAll(lists.directories);
  lists.directories = null;
  lists.directoryCount = 0;
  freeDormant();
}

/** Makes cached mounts ask their stores again. */
export function forgetCache(): void {
  lists.timesForgotten++;
  mark(EVERYTHING);
  freeDormant();
}

/** 0 if the mount of `dentry` is not cached. Otherwise it rises with each `forgetCache`. */
export function cacheEpoch(dentry: Dentry): i32 {
  return dentry.inode.volume.cached ? lists.timesForgotten + 1 : 0;
}

function dropFiles(): void {
  releaseAll(lists.files);
  lists.files = null;
}

function releaseAll(cached: CachedDentry | null): void {
  while (cached) {
    const next: CachedDentry | null = cached.next;
    dropHold(cached.dentry);
    reap(cached.dentry);
    freeRecord(cached);
    cached = next;
  }
}
