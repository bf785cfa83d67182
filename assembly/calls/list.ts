// getdents(2), an entry at a time. Like tmpfs it lists the newest name first, so a listing never meets a name that was
// added after it began, and always ends.

import { ENTRY_COOKIE, ENTRY_NAME, FIRST_ENTRY_COOKIE } from "../abi/core";
import { EBADF, ENOTDIR } from "../abi/errno";
import { SCRATCH } from "../memory/buffers";
import { describeEntry } from "../objects/directory";
import { File } from "../objects/file";
import * as backing from "../vfs/backing";
import { fileOf } from "../vfs/descriptors";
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
  const error = file.dentry.linked ? 0 : backing.mustStillExist(file.dentry);
  if (error) return error;
  markRead(file);
  return 0;
}

/** Writes the entry that follows `cookie` at `entry`, and up to 15 stray bytes after it. Returns 1, or 0 at the end. */
export function readEntry(file: File, cookie: u64, entry: usize): i32 {
  if (cookie >= <u64>FIRST_ENTRY_COOKIE) return backing.readEntry(file, cookie, entry);
  // Cookie 0 asks for `.`, and cookie 1 for `..`.
  const parent = file.dentry.parent;
  describeEntry(entry, cookie + 1, cookie && parent ? parent.inode : file.inode, <i32>cookie + 1);
  store<u16>(entry, TWO_DOTS, ENTRY_NAME);
  return 1;
}
