// Tells whether what a cached mount has learned from its store still holds.
//
// A file may have many mirrors, through hard links and overlapping mounts, so a change does not look for them. It writes
// the time in a table, at a place that the inode number chooses. Whatever was learned of that file before then is stale.
// Files that share a place only cost each other a question. The time is a count of changes.
//
// A fork, or any other filesystem, may change the same files. So each change also goes in a log that they all share,
// and each call begins by reading what is new there.

import { EVERYTHING, LINKED_FILES, LOG_COUNT, LOG_LENGTH, MARK_BITS } from "../abi/changes";
import { STORES_MAY_WAIT } from "../abi/core";
import * as host from "../abi/host";
import { allocateZeroed, free } from "../memory/heap";
import { STORE_CHANGES } from "../memory/layout";
import { Dentry, Inode, Volume } from "../objects/tree";
import { mirrorOf, trimDormant } from "./dormant";

const TABLE_SIZE = (LINKED_FILES + 1) * <u32>sizeof<f64>();
/** The two kinds of mark that a file has. */
const ATTRIBUTES = 0;
const NAMES = 1;
const GOLDEN_RATIO: u32 = 0x9e3779b1;
/** Leaves a number below half of FILE_MARKS. */
const HASH_SHIFT = 19;

@unmanaged
class Changes {
  time: f64;
  /** The time of the last change, by mark. It is 0 if no mount is cached, or memory is short. */
  table: usize;
  cachedVolumes: i32;
  /** How many entries of the log have been read. */
  logged: i32;
}

const changes = changetype<Changes>(STORE_CHANGES);

/** A time from before the store gave the answers that are being noted. It is 0 for a mount that is not cached. */
export let askedAt: f64 = 0;

export function isAnyCached(): bool {
  return changes.table != 0;
}

/** The cache only saves time, so without the memory for it the volume goes uncached. */
export function startCaching(volume: Volume): void {
  if (!changes.table && !(changes.table = allocateZeroed(TABLE_SIZE))) return;
  changes.cachedVolumes++;
  volume.cached = true;
  catchUp();
  mark(EVERYTHING);
}

export function stopCaching(volume: Volume): void {
  if (volume.cached && !--changes.cachedVolumes) freeTable();
}

function freeTable(): void {
  if (changes.table) free(changes.table, TABLE_SIZE);
  changes.table = 0;
}

/** Comes before each question whose answer may be kept. A later try of a call gets the answers of its first try again. */
export function beginAsking(volume: Volume): void {
  askedAt = !volume.cached ? 0 : load<bool>(STORES_MAY_WAIT) ? host.atFirstTry(changes.time) : changes.time;
}

/** For answers that the store may have given as early as `time`. */
export function backdate(time: f64): void {
  askedAt = time;
}

/** Whether the attributes of `inode` are as they were at `time`. */
export function hasSameAttributes(inode: Inode, time: f64): bool {
  return isUnmarked(inode, ATTRIBUTES, time) && (inode.nlink < 2 || inode.isDirectory || isAfter(time, LINKED_FILES));
}

/** Whether the names in `directory` lead where they did at `time`. */
export function hasSameNames(directory: Inode, time: f64): bool {
  return isUnmarked(directory, NAMES, time);
}

/** The number of a new mount's top may be a guess, and applying an overlay gives directories new numbers below it. */
export function mayBeRenumbered(directory: Dentry): bool {
  const inode = directory.inode;
  return inode.volume.cached && !isAfter(mirrorOf(inode).describedAt, EVERYTHING);
}

/** Call this after asking a store to change `inode` or its names, even if that failed. Returns `result`. */
export function changed(inode: Inode, result: i32, kind: i32 = NAMES): i32 {
  // These are what a mount guesses for the top of a store that waits, until it is asked.
  const isGuess = inode.ino == 1 && !inode.ctime;
  announce(isGuess && kind == NAMES ? EVERYTHING : markOf(<u32>inode.ino) + kind);
  return result;
}

/** Like `changed`, for reading, which may move the access time. */
export function accessed(inode: Inode, result: i32): i32 {
  return changed(inode, result, ATTRIBUTES);
}

export function announce(which: i32): void {
  if (host.logChange(which) == changes.logged) changes.logged++;
  mark(which);
}

export function mark(which: i32): void {
  if (!changes.table) return;
  // A change to a directory's names changes its attributes too.
  store<f64>(changes.table + which * sizeof<f64>(), changes.time);
  store<f64>(changes.table + (which & ~NAMES) * sizeof<f64>(), changes.time);
  changes.time++;
}

/** Keeps the cache within its bounds, and reads the log. Call this only between calls. */
export function catchUp(): void {
  if (!trimDormant()) freeTable();
  const count = host.readLog(LOG_COUNT);
  for (; changes.logged != count; changes.logged++) {
    const which = host.readLog(changes.logged & (LOG_LENGTH - 1)) ^ (changes.logged << MARK_BITS);
    // The entry has been overwritten, or another thread is about to write it.
    const isLost = which >>> MARK_BITS || <u32>(count - changes.logged) > <u32>LOG_LENGTH;
    mark(isLost ? EVERYTHING : which);
    if (isLost) changes.logged = count - 1;
  }
}

function isUnmarked(inode: Inode, kind: i32, time: f64): bool {
  const lowerIno = mirrorOf(inode).lowerIno;
  return isAfter(time, markOf(<u32>inode.ino) + kind) && (!lowerIno || isAfter(time, markOf(lowerIno) + kind));
}

function markOf(ino: u32): i32 {
  return ((ino * GOLDEN_RATIO) >> HASH_SHIFT) << 1;
}

function isAfter(time: f64, which: i32): bool {
  const table = changes.table;
  if (!table) return false;
  return time > max(load<f64>(table + which * sizeof<f64>()), load<f64>(table + EVERYTHING * sizeof<f64>()));
}
