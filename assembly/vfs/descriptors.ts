// The current task's table of descriptors.

import { EBADF, EMFILE, ENOMEM } from "../abi/errno";
import { allocateZeroed, free } from "../memory/heap";
import { File } from "../objects/file";
import { current } from "../objects/task";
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

export function install(fd: i32, file: File | null): void {
  store<File | null>(cell(fd), file);
  if (!file) current.lowestFreeDescriptor = min(current.lowestFreeDescriptor, fd);
}

export function close(fd: i32): i32 {
  const file = fileOrPathOf(fd);
  if (!file) return -EBADF;
  install(fd, null);
  return closeFile(file);
}

export function closeAllDescriptors(): void {
  for (let fd = 0; fd < current.descriptorCapacity; fd++) close(fd);
  freeTable();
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
