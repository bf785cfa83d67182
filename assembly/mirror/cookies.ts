// Threads that serve one host directory must give a name the same listing cookie. The core keeps a block of memory for
// that, for as long as an open file is listing the directory. src/stores/bridge/reach/cookies.ts fills and reads it.

import { allocate, free } from "../memory/heap";
import { File } from "../objects/file";
import { Dentry } from "../objects/tree";
import { mirrorOf } from "./dormant";

export function startListing(file: File): void {
  if (!file.isListing) mirrorOf(file.inode).listers++;
  file.isListing = true;
}

export function endListing(file: File): void {
  if (file.isListing && !--mirrorOf(file.inode).listers) replaceCookies(file.dentry, 0);
}

/** The block begins with its own size. Returns 0 if there is none. */
export function cookiesOf(directory: Dentry): usize {
  return mirrorOf(directory.inode).cookies;
}

/** Returns the new block, or 0 if memory has run out. */
export function replaceCookies(directory: Dentry, size: u32): usize {
  const mirror = mirrorOf(directory.inode);
  if (mirror.cookies) free(mirror.cookies, load<u32>(mirror.cookies));
  if ((mirror.cookies = size ? allocate(size) : 0)) store<u32>(mirror.cookies, size);
  return mirror.cookies;
}
