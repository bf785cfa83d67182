// The current task's table of descriptors.

import { ERESTARTSYS } from "../abi/core";
import { EBADF, EMFILE, ENOMEM } from "../abi/errno";
import { allocateZeroed, free } from "../memory/heap";
import { File } from "../objects/file";
import { current } from "../objects/task";
import * as backing from "./backing";
import { closeFile } from "./file";

const SMALLEST_TABLE = 16;

function cell(fd: i32): usize {
  return current.descriptors + fd * sizeof<usize>();
}

/** The file behind `fd`, even one opened with O_PATH. */
export function fileOrPathOf(fd: i32): File | null {
  return <u32>fd < <u32>current.descriptorCapacity ? load<File | null>(cell(fd)) : null;
}

export function fileOf(fd: i32): File | null {
  const file = fileOrPathOf(fd);
  return file && file.pathOnly ? null : file;
}

/** Returns the lowest free descriptor, which stays free until `install`. */
export function reserveDescriptor(): i32 {
  let fd = current.lowestFreeDescriptor;
  while (fileOrPathOf(fd)) fd++;
  current.lowestFreeDescriptor = fd;
  if (fd >= current.descriptorLimit) return -EMFILE;
  return fd < current.descriptorCapacity || growTable() ? fd : -ENOMEM;
}

/** Makes room for `fd` in the table. */
export function reserveExactly(fd: i32): i32 {
  if (<u32>fd >= <u32>current.descriptorLimit) return -EBADF;
  while (fd >= current.descriptorCapacity) if (!growTable()) return -ENOMEM;
  return 0;
}

export function install(fd: i32, file: File | null): void {
  store<File | null>(cell(fd), file);
  if (!file) current.lowestFreeDescriptor = min(current.lowestFreeDescriptor, fd);
}

/** Returns a store's error, but closes the descriptor all the same, unless the store has to wait. */
export function close(fd: i32): i32 {
  const file = fileOrPathOf(fd);
  if (!file) return -EBADF;
  const error = file.extraHolders ? 0 : backing.flush(file);
  if (error != -ERESTARTSYS) discard(fd, file);
  return error;
}

/** The first descriptor from `fd` on that is open for writing to a store that may wait, or EBADF. */
export function nextStoreWriter(fd: i32): i32 {
  for (; fd < current.descriptorCapacity; fd++) {
    const file = fileOf(fd);
    if (file && file.isWriter && backing.mayWait(file)) return fd;
  }
  return -EBADF;
}

export function closeAllDescriptors(): void {
  for (let fd = 0; fd < current.descriptorCapacity; fd++) {
    const file = fileOrPathOf(fd);
    if (file) discard(fd, file);
  }
  freeTable();
}

function discard(fd: i32, file: File): void {
  install(fd, null);
  closeFile(file);
}

function growTable(): bool {
  const capacity = max(2 * current.descriptorCapacity, SMALLEST_TABLE);
  const table = allocateZeroed(capacity * sizeof<usize>());
  if (!table) return false;
  memory.copy(table, current.descriptors, current.descriptorCapacity * sizeof<usize>());
  freeTable();
  current.descriptors = table;
  current.descriptorCapacity = capacity;
  return true;
}

function freeTable(): void {
  if (current.descriptors) free(current.descriptors, current.descriptorCapacity * sizeof<usize>());
}
