// The hooks through which trackers (../objects/tracker.ts) hear of changes to a file's pages.

import { dropLeaves, findLeaf, setLeaf } from "../memory/radix-tree";
import { Original, Tracker, firstTracker, keep, lose, remember } from "../objects/tracker";
import { ownPages } from "./borrowed";
import { NO_PAGE, detachPage, findPage, nextPage, storedSize } from "./page-tree";
import { RegularFile } from "./regular-file";

/** Only the keys of `Original.written` matter, so every leaf is this dummy value. */
const WRITTEN: usize = 1;

/** Must come before a file gains a page or changes its size. */
export function willChangePages(file: RegularFile): void {
  for (let tracker = firstTracker(); tracker; tracker = tracker!.next) rememberPages(tracker, file);
}

/** Must come before the bytes of a page change. `wasHole` says that the file has only just been given the page. */
export function willWritePage(file: RegularFile, page: i64, wasHole: bool): void {
  for (let tracker = firstTracker(); tracker; tracker = tracker!.next) {
    const original = rememberPages(tracker, file);
    if (!original || !isUnchanged(original, page)) continue;
    if (!setLeaf(original.written, page, WRITTEN)) lose(tracker);
    else if (tracker.isSnapshot && !wasHole) keepCopy(tracker, original, page, findPage(file, page));
  }
}

/**
 * Must come before a file loses its pages from `first` on. A snapshot that needs such a page takes it over, so deleting
 * a large file during a save copies nothing. Returns how many pages were taken out of the file.
 */
export function willDropPages(file: RegularFile, first: i64): i32 {
  let taken = 0;
  if (isInSnapshot(file) && nextPage(file, first) != NO_PAGE) {
    ownPages(file);
    for (let page = nextPage(file, first); page != NO_PAGE; page = nextPage(file, page + 1)) {
      if (handOver(file, page)) taken++;
    }
  }
  for (let tracker = firstTracker(); tracker; tracker = tracker!.next) {
    const original = rememberPages(tracker, file);
    if (!original) continue;
    original.firstNew = min(original.firstNew, first);
    dropLeaves(original.written, first, 0);
  }
  return taken;
}

/** Whether the file's own page, or the hole in its place, is still as it was when the tracker began. */
export function isUnchanged(original: Original, page: i64): bool {
  return page < original.firstNew && !findLeaf(original.written, page);
}

/** Gives a page to the first snapshot that needs it, and a copy to each other one. Says whether the page was taken. */
function handOver(file: RegularFile, page: i64): bool {
  const address = findPage(file, page);
  let taken = false;
  for (let tracker = firstTracker(); tracker; tracker = tracker!.next) {
    const original = tracker.isSnapshot ? rememberPages(tracker, file) : null;
    if (!original || !isUnchanged(original, page)) continue;
    if (taken || original.pageSize != storedSize(file)) keepCopy(tracker, original, page, address);
    else if (!(taken = setLeaf(original.kept, page, address))) lose(tracker);
  }
  if (taken) detachPage(file, page);
  return taken;
}

function keepCopy(tracker: Tracker, original: Original, page: i64, address: usize): void {
  const copy = keep(tracker, original, page, original.pageSize);
  if (copy) memory.copy(copy, address, original.pageSize);
}

function isInSnapshot(file: RegularFile): bool {
  let tracker = firstTracker();
  while (tracker && !(tracker.isSnapshot && rememberPages(tracker, file) != null)) tracker = tracker.next;
  return tracker != null;
}

function rememberPages(tracker: Tracker, file: RegularFile): Original | null {
  const original = remember(tracker, file);
  if (!original || original.pagesChanged) return original;
  original.pagesChanged = true;
  original.pageSize = storedSize(file);
  original.blocks = file.blocks;
  return original;
}
