// A deletion is saved by writing more records, and its space is freed by copying what is left of a segment. Both need
// room, just when the quota has none. So a log keeps a file of zeros, the reserve, and removes it when it needs the room.

import type { Head } from "./head.js";
import * as opfs from "./opfs.js";
import type { Folder } from "./opfs.js";

export const RESERVE = "reserve";

const SMALLEST_SEGMENT = 128 << 10;
const LARGEST_SEGMENT = 4 << 20;
/** A head's line for one segment. */
const BYTES_PER_SEGMENT = 80;
/** The rest of a head, and what the browser charges for the names of a few files. */
const OVERHEAD = 4096;

/** Segments grow with the log, so that the reserve is a small part of a small quota. */
export function segmentSizeFor(logSize: number): number {
  return Math.min(Math.max(logSize / 16, SMALLEST_SEGMENT), LARGEST_SEGMENT);
}

export function sizeOfLog({ segments, tail }: Head): number {
  return segments.reduce((total, { size }) => total + size, tail.length);
}

/**
 * Room to remove every name, to save a segment of other changes with that, and then to copy the largest segment.
 * `names` is the size of the directories' records.
 */
export function reserveFor(head: Head, names: number): number {
  const logSize = sizeOfLog(head);
  const usual = segmentSizeFor(logSize);
  const largest = head.segments.reduce((most, { size }) => Math.max(most, size), usual);
  const size = names + Math.min(usual + largest, logSize) + head.segments.length * BYTES_PER_SEGMENT + OVERHEAD;
  // Rounded up by an eighth at most, so that few saves have to write the reserve again.
  const step = 2 ** (Math.floor(Math.log2(size)) - 3);
  return Math.ceil(size / step) * step;
}

/** Room for the head itself, and to join its newest records with the last segments. */
export function roomToCommit(head: Head): number {
  const logSize = sizeOfLog(head);
  return Math.min(segmentSizeFor(logSize), logSize) + head.segments.length * BYTES_PER_SEGMENT + OVERHEAD;
}

/** If the quota has no room for `size` bytes, this fails and leaves no reserve. */
export async function holdReserve(folder: Folder, size: number): Promise<void> {
  const held = (await opfs.findFile(folder, RESERVE))?.size ?? 0;
  if (held >= size && held <= 1.5 * size) return;
  // A browser keeps a file's old contents until the new are whole, and the quota would count both.
  await opfs.remove(folder, RESERVE);
  await opfs.writeFile(folder, RESERVE, new Uint8Array(size));
}

/** Holds nearly as much of `size` as the quota allows, before something else of the site's takes it. */
export async function holdWhatFits(folder: Folder, size: number): Promise<void> {
  for (let cut = 1024; size >= 1024; cut *= 4) {
    if (await opfs.fits(holdReserve(folder, size))) return;
    size -= Math.min(cut, Math.ceil(size / 4));
  }
}
