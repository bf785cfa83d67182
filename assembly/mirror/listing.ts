// A cached mount records a directory's entries as they are read from the store, and gives them again until the directory
// changes. If that happens halfway through, the store's listing takes over the recorded cookies and goes on.

import { ENTRY_COOKIE, ENTRY_NAME, ENTRY_NAME_LENGTH, FIRST_ENTRY_COOKIE } from "../abi/core";
import { allocate } from "../memory/heap";
import { findEntry } from "../objects/directory";
import { File } from "../objects/file";
import { hashName } from "../objects/hash";
import { Dentry } from "../objects/tree";
import { accessed, askedAt, backdate, beginAsking, hasSameNames, mayBeRenumbered } from "./changes";
import { startListing } from "./cookies";
import { Mirror, freeListing, hasRoomFor, mirrorOf } from "./dormant";
import { refresh } from "./lookup";
import * as outside from "./outside";
import { remember } from "./records";

/** The entries follow this header. Places in it count from the header's start. */
@unmanaged
class Listing {
  startedAt: f64;
  /** The cookie that was last asked for, which is mostly asked for again or passed, and the place of its answer. */
  cookie: u64;
  place: u32;
  end: u32;
  isWhole: bool;
}

const HEADER_SIZE = <u32>offsetof<Listing>();

export function readEntry(file: File, cookie: u64, entry: usize): i32 {
  startListing(file);
  const directory = file.dentry;
  const mirror = mirrorOf(directory.inode);
  const listing = changetype<Listing | null>(mirror.listing);
  const recorded = listing && listing.isWhole ? listing.end - HEADER_SIZE : 0;
  if (listing && listing.isWhole && hasSameNames(mirror, listing.startedAt)) return replay(listing, cookie, entry);
  const error = mayBeRenumbered(directory) ? refresh(directory, null) : 0;
  if (error) return error;
  beginAsking(mirror.volume);
  const found = outside.readEntry(
    directory,
    cookie,
    entry,
    mirror.volume.cached,
    mirror.listing + HEADER_SIZE,
    recorded,
  );
  if (cookie == FIRST_ENTRY_COOKIE) accessed(mirror, 0);
  if (found >= 0 && mirror.volume.cached) record(directory, cookie, entry, found);
  return min(found, 1);
}

function replay(listing: Listing, cookie: u64, entry: usize): i32 {
  for (let place = cookie < listing.cookie ? HEADER_SIZE : listing.place; place < listing.end;) {
    const next = changetype<usize>(listing) + place;
    if (load<u64>(next, ENTRY_COOKIE) > cookie) {
      listing.cookie = cookie;
      listing.place = place;
      memory.copy(entry, next, sizeOf(next));
      return 1;
    }
    place += sizeOf(next);
  }
  return 0;
}

/** While a listing is not whole, its `cookie` is that of its last entry. */
function record(directory: Dentry, cookie: u64, entry: usize, found: i32): void {
  const mirror = mirrorOf(directory.inode);
  if (cookie == FIRST_ENTRY_COOKIE) {
    freeListing(mirror);
    const begun = enlarge(mirror, HEADER_SIZE);
    if (!begun) return;
    begun.startedAt = askedAt;
    begun.cookie = cookie;
    begun.end = begun.place = HEADER_SIZE;
    begun.isWhole = false;
  }
  let listing = changetype<Listing | null>(mirror.listing);
  if (!listing || listing.isWhole || listing.cookie != cookie) return;
  if (!found) {
    listing.isWhole = true;
    listing.cookie = 0;
    return;
  }
  if (!(listing = enlarge(mirror, listing.end + sizeOf(entry)))) return;
  memory.copy(mirror.listing + listing.end, entry, sizeOf(entry));
  listing.end += sizeOf(entry);
  listing.cookie = load<u64>(entry, ENTRY_COOKIE);

  const name = entry + ENTRY_NAME;
  const length = load<i32>(entry, ENTRY_NAME_LENGTH);
  const hash = hashName(name, length);
  backdate(listing.startedAt);
  if (found > 1 && !findEntry(mirror, name, length, hash)) remember(directory, name, length, hash);
}

/** Makes the listing's block hold `size` bytes. If there is no room, frees it and returns null. */
function enlarge(mirror: Mirror, size: u32): Listing | null {
  if (size > mirror.listingSize) {
    const capacity = max<u32>(2 * size, 256);
    const block = hasRoomFor(capacity) ? allocate(capacity) : 0;
    if (block) memory.copy(block, mirror.listing, mirror.listingSize);
    freeListing(mirror);
    mirror.listing = block;
    mirror.listingSize = block ? capacity : 0;
  }
  return changetype<Listing | null>(mirror.listing);
}

function sizeOf(entry: usize): u32 {
  return ENTRY_NAME + load<u32>(entry, ENTRY_NAME_LENGTH);
}
