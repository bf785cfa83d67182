// The bytes of a regular file. Every byte that the file owns but that was never written, or lies past its size, is zero,
// so growing a file can never show what another file held.

import { PAGE_SIZE } from "../abi/core";
import { ENOMEM, ENOSPC, ENXIO } from "../abi/errno";
import { allocate, allocateZeroed, blockSize, free } from "../memory/heap";
import { PAGE_SHIFT } from "../memory/pages";
import { clearUser, copyFromUser, copyToUser } from "../memory/user";
import { kernel } from "../objects/kernel";
import { pagesBefore } from "../objects/tracker";
import { chargeBlocks } from "../objects/volume";
import { ownPages } from "./borrowed";
import { NO_PAGE, dropPages, findPage, insertPage, nextPage, storedSize } from "./page-tree";
import { RegularFile } from "./regular-file";
import { willChangePages, willDropPages, willWritePage } from "./tracked-pages";

function offsetInPage(position: i64): i32 {
  return (<i32>position) & (PAGE_SIZE - 1);
}

function pageAt(file: RegularFile, position: i64): usize {
  return findPage(file, position >> PAGE_SHIFT);
}

/** The address of a range that is not empty, if all of it is stored in one page. Otherwise 0. */
function findInOnePage(file: RegularFile, position: i64, length: i32): usize {
  const start = offsetInPage(position);
  const page = length > 0 && length <= storedSize(file) - start ? pageAt(file, position) : 0;
  return page ? page + start : 0;
}

export function readContents(file: RegularFile, user: usize, length: i32, position: i64): i32 {
  ownPages(file);
  const total = <i32>max(min(<i64>length, file.size - position), 0);
  const whole = findInOnePage(file, position, total);
  if (whole) {
    copyToUser(user, whole, total);
    return total;
  }
  for (let done = 0; done < total;) {
    const start = offsetInPage(position + done);
    let count = min(PAGE_SIZE - start, total - done);
    const page = pageAt(file, position + done);
    let stored = page ? max(min(count, storedSize(file) - start), 0) : 0;
    // Pages that adjoin in memory are copied together, because each copy may be a call to JavaScript.
    while (page && done + count < total && pageAt(file, position + done + count) == page + start + count) {
      stored = count += min(PAGE_SIZE, total - done - count);
    }
    if (stored) copyToUser(user + done, page + start, stored);
    if (stored < count) clearUser(user + done + stored, count - stored);
    done += count;
  }
  return total;
}

/** Writes as much as there is room for, as Linux does, and fails only if that is nothing. */
export function writeContents(file: RegularFile, user: usize, length: i32, position: i64): i32 {
  ownPages(file);
  const tracked = kernel.trackers != 0;
  const whole: usize = tracked ? 0 : findInOnePage(file, position, length);
  if (whole) {
    copyFromUser(whole, user, length);
    file.size = max(file.size, position + length);
    return length;
  }
  if (tracked) willChangePages(file);
  let done = 0;
  // As in a read, adjoining pages are copied together. Of the `done` bytes, the last `pending` have yet to be copied to
  // `target`.
  let target: usize = 0;
  let pending = 0;
  while (done < length) {
    const index = (position + done) >> PAGE_SHIFT;
    const start = offsetInPage(position + done);
    const count = min(PAGE_SIZE - start, length - done);
    let page = findPage(file, index);
    const wasHole = !page;
    if (wasHole || start + count > storedSize(file)) {
      const error = providePage(file, index, start + count, count == PAGE_SIZE);
      if (error && !done) return error;
      if (error) break;
      page = findPage(file, index);
    }
    if (tracked) willWritePage(file, index, wasHole);
    if (page + start != target + pending) {
      if (pending) copyFromUser(target, user + done - pending, pending);
      target = page + start;
      pending = 0;
    }
    pending += count;
    done += count;
  }
  copyFromUser(target, user + done - pending, pending);
  file.size = max(file.size, position + done);
  return done;
}

/** Cannot fail. */
export function truncateContents(file: RegularFile, size: i64): void {
  if (kernel.trackers) addBlocks(file, -willDropPages(file, pagesBefore(size)));
  if (file.root && size <= file.size) {
    addBlocks(file, -dropPages(file, pagesBefore(size)));
    ownPages(file);
    const last = findPage(file, size >> PAGE_SHIFT);
    const kept = offsetInPage(size);
    if (last && kept < storedSize(file)) {
      if (kernel.trackers) willWritePage(file, size >> PAGE_SHIFT, false);
      memory.fill(last + kept, 0, storedSize(file) - kept);
    }
  }
  file.size = size;
}

/** For a file that is being freed. Most files are small, and have just one block to free. */
export function freeContents(file: RegularFile): void {
  if (kernel.trackers || file.height) return truncateContents(file, 0);
  if (!file.root) return;
  free(file.root, file.firstPageSize);
  addBlocks(file, -1);
}

/** Whether there are enough free blocks to fill the holes between two positions. */
export function mayAllocateContents(file: RegularFile, from: i64, to: i64): i32 {
  const first = from >> PAGE_SHIFT;
  const end = pagesBefore(to);
  let missing = end - first;
  for (let page = nextPage(file, first); page < end; page = nextPage(file, page + 1)) missing--;
  return missing > kernel.freeBlocks ? -ENOSPC : 0;
}

/** Fills the holes between two positions with blocks of zeros, and extends the file to the second. */
export function allocateContents(file: RegularFile, from: i64, to: i64): i32 {
  ownPages(file);
  if (kernel.trackers) willChangePages(file);
  for (let page = from >> PAGE_SHIFT, end = pagesBefore(to); page < end; page++) {
    if (findPage(file, page)) continue;
    const error = providePage(file, page, PAGE_SIZE, false);
    if (error) {
      truncateContents(file, file.size);
      return error;
    }
    if (kernel.trackers) willWritePage(file, page, true);
  }
  file.size = max(file.size, to);
  return 0;
}

export function seekData(file: RegularFile, position: i64): i64 {
  if (position < 0 || position >= file.size) return -ENXIO;
  const page = nextPage(file, position >> PAGE_SHIFT);
  return page == NO_PAGE ? -ENXIO : max(position, page << PAGE_SHIFT);
}

export function seekHole(file: RegularFile, position: i64): i64 {
  if (position < 0 || position >= file.size) return -ENXIO;
  let page = position >> PAGE_SHIFT;
  while (findPage(file, page)) page++;
  return page < pagesBefore(file.size) ? max(position, page << PAGE_SHIFT) : file.size;
}

/**
 * Makes sure that the first `size` bytes of a page are stored. A new page is cleared, unless it will be `overwritten`.
 */
function providePage(file: RegularFile, index: i64, size: i32, overwritten: bool): i32 {
  const isNew = !findPage(file, index);
  if (isNew && kernel.freeBlocks < 1) return -ENOSPC;
  if (index == 0 && !file.height) {
    if (!widenFirstPage(file, size)) return -ENOMEM;
  } else {
    if (file.root && storedSize(file) < PAGE_SIZE && !widenFirstPage(file, PAGE_SIZE)) return -ENOMEM;
    const page = overwritten ? allocate(PAGE_SIZE) : allocateZeroed(PAGE_SIZE);
    if (!page) return -ENOMEM;
    if (!insertPage(file, index, page)) {
      free(page, PAGE_SIZE);
      return -ENOMEM;
    }
  }
  if (isNew) addBlocks(file, 1);
  return 0;
}

function widenFirstPage(file: RegularFile, size: i32): bool {
  const old = file.root;
  // Doubling keeps a run of small appends from copying the file each time.
  const wider = blockSize(old ? min(max(size, 2 * file.firstPageSize), PAGE_SIZE) : size);
  const page = allocateZeroed(wider);
  if (!page) return false;
  if (old) {
    memory.copy(page, old, file.firstPageSize);
    free(old, file.firstPageSize);
  }
  file.root = page;
  file.firstPageSize = wider;
  return true;
}

function addBlocks(file: RegularFile, count: i32): void {
  file.blocks += count;
  chargeBlocks(file.volume, count);
}
