// An existing file is changed in place. Replacing it would cut it off from its other names, its bind mounts, its owner
// and its extended attributes, and would need the right to write to its directory.

import { PAGE_SIZE } from "../../../assembly/abi/core.js";
import { errnoError } from "../../base/errors.js";
import type { StoreFile } from "../contract.js";
import { CHUNK_SIZE, chunksOf, readAll, writeAll, type WritableFile } from "./bytes.js";
import type { Journal } from "./journal.js";
import type { Patch, Run, Version } from "./plan.js";

/** The smallest unit that a disk writes atomically. */
const SECTOR_SIZE = 512;
/** Holes are read, to see that they are still holes, only in a file up to this size. */
const LARGEST_FULLY_READ = 2 ** 32;

/** The new contents of a file. */
export interface Edited {
  size: number;
  /** How many bytes at the start of the old file have survived every truncation. */
  inherited: number;
  /** The `[start, end]` of each stretch of pages that was written, in order. */
  writtenRanges(): [number, number][];
  read(buffer: Uint8Array, position: number, original: StoreFile): number;
}

/**
 * Copies to the journal the bytes that will be written to `original`, and those that will be lost from it. If the file
 * `staysWritable` and shrinks a lot, its tail is not copied, but stays in the file until after the commit.
 */
export function makePatch(
  journal: Journal,
  original: StoreFile,
  oldSize: number,
  edited: Edited,
  staysWritable: boolean,
): Patch {
  const keepsTail = staysWritable && oldSize - edited.size > CHUNK_SIZE;
  const cut = keepsTail ? oldSize : Math.min(edited.inherited, oldSize);
  const written = edited.writtenRanges();
  const newRanges = keepsTail ? withRest(written, edited.inherited, edited.size) : written;
  const oldRanges = withRest(newRanges, cut, oldSize);

  function store(file: Pick<StoreFile, "read">, ranges: [number, number][], size: number): Run[] {
    const runs = [];
    for (const [start, end] of ranges) {
      for (const [position, length] of chunksOf(start, Math.min(end, size))) {
        const bytes = readAll(file, position, length);
        if (bytes.length < length) throw errnoError("ESTALE");
        const isHole = position >= cut && length === CHUNK_SIZE && bytes.every((byte) => byte === 0);
        if (!isHole) runs.push(journal.addRun(position, bytes));
      }
    }
    return runs;
  }

  const old = { size: oldSize, runs: store(original, oldRanges, oldSize) };
  const runs = store({ read: (buffer, at) => edited.read(buffer, at, original) }, newRanges, edited.size);
  if (keepsTail) return { cut, old, new: { size: oldSize, runs }, finalSize: edited.size };
  return { cut, old, new: { size: edited.size, runs } };
}

/** `ranges` up to the page that holds `start`, and from there one range up to `end`. */
function withRest(ranges: [number, number][], start: number, end: number): [number, number][] {
  if (start >= end) return ranges;
  const boundary = start - (start % PAGE_SIZE);
  const before = ranges.filter(([from]) => from < boundary);
  return [...before.map(([from, to]): [number, number] => [from, Math.min(to, boundary)]), [boundary, end]];
}

/** Turns a file of `size` bytes, which is either version or part way between them, into `version`. */
export function writeVersion(journal: Journal, file: WritableFile, size: number, cut: number, version: Version): void {
  if (size !== cut) file.truncate(cut);
  let end = cut;
  for (const run of version.runs) {
    writeAll(file, journal.readRun(run), run[0]);
    end = Math.max(end, run[0] + run[1]);
  }
  if (end !== version.size) file.truncate(version.size);
}

/**
 * Which version the file holds. "between" is what an interrupted write can leave, and "foreign" means that someone else
 * has written to the file.
 */
export function identifyVersion(
  journal: Journal,
  file: StoreFile,
  patch: Patch,
): "old" | "new" | "between" | "foreign" {
  const size = Number(file.stat().size);
  if (size < patch.cut || size > Math.max(patch.old.size, patch.new.size)) return "foreign";
  let [isOld, isNew] = [size === patch.old.size, size === patch.new.size];
  const runs = [...patch.old.runs, ...patch.new.runs];
  const ranges = runs.map(([position, length]): [number, number] => [position, position + length]);
  for (const [start, end] of size > LARGEST_FULLY_READ ? ranges : withRest(ranges, patch.cut, size)) {
    for (const [position, length] of chunksOf(start, Math.min(end, size))) {
      const found = readAll(file, position, length);
      const old = readVersion(journal, patch.old, position, found, patch.cut);
      const edited = readVersion(journal, patch.new, position, found, patch.cut);
      isOld &&= startsWith(old, found);
      isNew &&= startsWith(edited, found);
      for (let at = 0; at < found.length; at += SECTOR_SIZE) {
        // Past the cut, a sector may end in zeros that have yet to be written over.
        let stop = Math.min(at + SECTOR_SIZE, found.length);
        while (stop > at && position + stop > patch.cut && found[stop - 1] === 0) stop--;
        const sector = found.subarray(at, stop);
        if (!startsWith(old.subarray(at), sector) && !startsWith(edited.subarray(at), sector)) return "foreign";
      }
    }
  }
  return isOld ? "old" : isNew ? "new" : "between";
}

/**
 * The bytes that `version` has in the range where `found` was read. Outside the version's runs, they equal `found` up
 * to `cut`, and are zero after it.
 */
function readVersion(journal: Journal, version: Version, position: number, found: Uint8Array, cut: number): Uint8Array {
  const bytes = found.slice().fill(0, Math.max(0, cut - position));
  for (const run of version.runs) {
    const [start, end] = [Math.max(run[0], position), Math.min(run[0] + run[1], position + bytes.length)];
    if (start < end) bytes.set(journal.readRun([start, end - start, run[2] + start - run[0]]), start - position);
  }
  return bytes;
}

const startsWith = (bytes: Uint8Array, prefix: Uint8Array) => prefix.every((byte, at) => byte === bytes[at]);
