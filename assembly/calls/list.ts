// getdents(2), an entry at a time. Like tmpfs it lists the newest name first, so a listing never meets a name that was
// added after it began, and always ends.

import { ENTRY_COOKIE, ENTRY_INO, ENTRY_NAME, ENTRY_NAME_LENGTH, ENTRY_TYPE } from "../abi/core";
import { FIRST_ENTRY_COOKIE, MODE_TO_TYPE_SHIFT, SCRATCH } from "../abi/core";
import { EBADF, ENOENT, ENOTDIR } from "../abi/errno";
import { copyShort } from "../memory/bytes";
import { isRemoved } from "../mirror/mirror";
import * as outside from "../mirror/outside";
import { slotsBefore } from "../tmpfs/directory";
import { fileOf } from "../vfs/descriptors";
import { File } from "../vfs/file";
import { Inode } from "../vfs/inode";
import { markRead } from "./io";

const TWO_DOTS: u16 = 0x2e2e;

/** Puts the entry at the descriptor's position in SCRATCH and moves past it. Returns 1, or 0 at the end. */
export function getdent(fd: i32): i32 {
  const file = fileOf(fd);
  const found = beginListing(file) || readEntry(file!, file!.position, SCRATCH);
  if (found > 0) file!.position = load<u64>(SCRATCH, ENTRY_COOKIE);
  return found;
}

export function beginListing(file: File | null): i32 {
  if (!file) return -EBADF;
  if (!file.inode.isDirectory) return -ENOTDIR;
  if (!file.dentry.linked && isRemoved(file.dentry)) return -ENOENT;
  markRead(file);
  return 0;
}

/** Writes the entry that follows `cookie` at `entry`, and up to 15 bytes beyond. Returns 1, or 0 at the end. */
export function readEntry(file: File, cookie: u64, entry: usize): i32 {
  const dentry = file.dentry;
  if (cookie < <u64>FIRST_ENTRY_COOKIE) {
    const parent = dentry.parent;
    describe(entry, cookie + 1, cookie && parent ? parent.inode : dentry.inode, <i32>cookie + 1);
    store<u16>(entry, TWO_DOTS, ENTRY_NAME);
    return 1;
  }
  if (dentry.outside) return outside.readEntry(dentry, cookie, entry);

  const directory = dentry.directory;
  let index = cookie == FIRST_ENTRY_COOKIE ? directory.slotsUsed : slotsBefore(directory, cookie, file.lastSlot);
  while (index--) {
    const slot = directory.slot(index);
    const child = slot.dentry;
    if (!child) continue;
    describe(entry, slot.cookie, child.inode, child.nameLength);
    copyShort(entry + ENTRY_NAME, child.name, child.nameLength);
    file.lastSlot = index;
    return 1;
  }
  return 0;
}

function describe(entry: usize, cookie: u64, inode: Inode, nameLength: i32): void {
  store<u64>(entry, cookie, ENTRY_COOKIE);
  store<u64>(entry, inode.ino, ENTRY_INO);
  store<i32>(entry, nameLength, ENTRY_NAME_LENGTH);
  store<i32>(entry, inode.type >> MODE_TO_TYPE_SHIFT, ENTRY_TYPE);
}
