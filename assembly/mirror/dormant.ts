// In a cached mount, a mirror that nothing holds is not freed but lies dormant, in a second table of its directory. It
// has no handle in the store, holds nothing and counts against no limit, so it can make no call fail. A dormant mirror
// with no type stands for a name that is missing.

import { PAGE_SIZE, WASM_PAGE } from "../abi/core";
import { allocateRecord, free, freeRecord } from "../memory/heap";
import { DORMANT_MIRRORS } from "../memory/layout";
import { pageCount } from "../memory/pages";
import { freeDentry } from "../objects/dentry";
import { addEntry, findEntry, newestEntry, removeEntry, reserveEntry } from "../objects/directory";
import { freeInode } from "../objects/inode";
import { Symlink } from "../objects/symlink";
import { Dentry, Directory, Inode } from "../objects/tree";

/** Beyond this many bytes, all dormant mirrors are freed. */
const MOST_BYTES: u32 = 32 << 20;
/** A mirror with its share of a table. */
const MIRROR_BYTES: u32 = 256;

/** A store's inode. It extends the largest record that one could need. The times are those of changes.ts. */
@unmanaged
export class Mirror extends Directory {
  /** When the store was last asked for the name of this mirror, and for its attributes. */
  namedAt: f64;
  describedAt: f64;
  /** The low half of the number that the file has below an overlay, if that is another. Otherwise 0. */
  lowerIno: u32;
  dormant: DormantEntries | null;
  /** A directory's last listing, and the size of that block. See listing.ts. */
  listing: usize;
  listingSize: u32;
  /** See cookies.ts. */
  cookies: usize;
  listers: i32;
}

@unmanaged
class DormantEntries extends Directory {
  /** Null once the directory has been freed. The entries then stay until all are freed, so that nothing recurses. */
  owner: Mirror | null;
  next: DormantEntries | null;
}

@unmanaged
class Dormancy {
  tables: DormantEntries | null;
  bytes: u32;
  /** The memory could not grow, so what is left of it is for files. */
  isStarved: bool;
}

const dormancy = changetype<Dormancy>(DORMANT_MIRRORS);

export const MIRROR_SIZE = <u32>offsetof<Mirror>();

export function mirrorOf(inode: Inode): Mirror {
  return changetype<Mirror>(inode);
}

export function findDormant(parent: Dentry, name: usize, length: i32, hash: u32): Dentry | null {
  const entries = mirrorOf(parent.inode).dormant;
  return entries ? findEntry(entries, name, length, hash) : null;
}

/** Takes the dormant mirror of this name, if there is one, out of its table. */
export function takeDormant(parent: Dentry, name: usize, length: i32, hash: u32): Dentry | null {
  const dentry = findDormant(parent, name, length, hash);
  if (!dentry) return null;
  removeEntry(mirrorOf(parent.inode).dormant!, dentry);
  dormancy.bytes -= bytesOf(dentry);
  return dentry;
}

/** `dentry` is in no table and does not hold its parent. Returns false if there is no room for it. */
export function makeDormant(dentry: Dentry): bool {
  const parent = dentry.parent!;
  const owner = mirrorOf(parent.inode);
  const older = takeDormant(parent, dentry.name, dentry.nameLength, dentry.hash);
  if (older) freeMirror(older);
  if (!hasRoomFor(0)) return false;
  let entries = owner.dormant;
  if (!entries) {
    if (!(entries = allocateRecord<DormantEntries>())) return false;
    entries.volume = owner.volume;
    entries.owner = owner;
    entries.next = dormancy.tables;
    dormancy.tables = owner.dormant = entries;
    dormancy.bytes += MIRROR_BYTES;
  }
  if (!reserveEntry(entries)) return false;
  addEntry(entries, dentry);
  dormancy.bytes += bytesOf(dentry);
  return true;
}

export function hasRoomFor(bytes: u32): bool {
  return dormancy.bytes + bytes < MOST_BYTES && !dormancy.isStarved;
}

/** `dentry` is in no table and does not hold its parent. */
export function freeMirror(dentry: Dentry): void {
  const mirror = mirrorOf(dentry.inode);
  if (mirror.dormant) mirror.dormant!.owner = null;
  freeListing(mirror);
  dentry.parent = null;
  freeDentry(dentry);
  freeInode(mirror, MIRROR_SIZE);
}

export function freeListing(directory: Mirror): void {
  if (directory.listing) free(directory.listing, directory.listingSize);
  directory.listing = directory.listingSize = 0;
}

/** Returns false if memory is short. Growing ahead of need costs nothing, and tells that in good time. */
export function trimDormant(): bool {
  const size = memory.size();
  const isHalfFull = 2 * <i32>pageCount() > size * (WASM_PAGE / PAGE_SIZE);
  if (isHalfFull && !dormancy.isStarved) dormancy.isStarved = memory.grow(size) < 0;
  if (!hasRoomFor(0)) freeDormant();
  return !dormancy.isStarved;
}

export function freeDormant(): void {
  for (let entries = dormancy.tables; entries; entries = dormancy.tables) {
    for (let dentry = newestEntry(entries); dentry; dentry = newestEntry(entries)) {
      removeEntry(entries, dentry);
      freeMirror(dentry);
    }
    if (entries.owner) entries.owner!.dormant = null;
    dormancy.tables = entries.next;
    freeRecord(entries);
  }
  dormancy.bytes = 0;
}

function bytesOf(dentry: Dentry): u32 {
  const inode = dentry.inode;
  const target = inode.isSymlink ? changetype<Symlink>(inode).targetLength : 0;
  return MIRROR_BYTES + dentry.nameLength + 2 * target + mirrorOf(inode).listingSize;
}
