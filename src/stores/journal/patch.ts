// An existing file is changed in place. Replacing it would cut it off from its other names, its bind mounts, its owner
// and its extended attributes, and would need the right to write to its directory.

import { areEqual } from "../../base/bytes.js";
import { PAGE_SIZE } from "../../../assembly/abi/core.js";
import { errnoError } from "../../base/errors.js";
import { firstIndexWhere } from "../../base/sorted.js";
import { refusal } from "../common/refusal.js";
import type { StoreFile } from "../contract.js";
import { able } from "../common/open.js";
import { CHUNK_SIZE, chunksOf, readAll, sizeOf, writeAll } from "../common/bytes.js";
import { ask, type Routine } from "../common/routine.js";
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
export function* makePatch(
  journal: Journal,
  original: StoreFile,
  oldSize: number,
  edited: Edited,
  staysWritable: boolean,
): Routine<Patch> {
  const keepsTail = staysWritable && oldSize - edited.size > CHUNK_SIZE;
  const cut = keepsTail ? oldSize : Math.min(edited.inherited, oldSize);
  const written = edited.writtenRanges();
  const newRanges = keepsTail ? withRest(written, edited.inherited, edited.size) : written;
  const oldRanges = withRest(newRanges, cut, oldSize);

  const old = { size: oldSize, runs: yield* store(journal, original, oldRanges, oldSize, cut) };
  const runs = yield* store(
    journal,
    { read: (buffer, at) => edited.read(buffer, at, original) },
    newRanges,
    edited.size,
    cut,
  );
  if (keepsTail) return { cut, old, new: { size: oldSize, runs }, finalSize: edited.size };
  return { cut, old, new: { size: edited.size, runs } };
}

/** Copies `ranges` of `file` to the journal, but for the holes after `cut`. */
function* store(
  journal: Journal,
  file: Pick<StoreFile, "read">,
  ranges: [number, number][],
  size: number,
  cut: number,
): Routine<Run[]> {
  const runs = [];
  for (const [start, end] of ranges) {
    for (const [position, length] of chunksOf(start, Math.min(end, size))) {
      const bytes = yield* ask(() => readAll(file, position, length));
      if (bytes.length < length) throw errnoError("ESTALE");
      const isHole = position >= cut && length === CHUNK_SIZE && areEqual(bytes, new Uint8Array(length));
      if (!isHole) runs.push(yield* journal.addRun(position, bytes));
    }
  }
  return runs;
}

/** `ranges` up to the page that holds `start`, and from there one range up to `end`. */
function withRest(ranges: [number, number][], start: number, end: number): [number, number][] {
  if (start >= end) return ranges;
  const boundary = start - (start % PAGE_SIZE);
  const before = ranges.filter(([from]) => from < boundary);
  return [...before.map(([from, to]): [number, number] => [from, Math.min(to, boundary)]), [boundary, end]];
}

/** Whether writing or undoing `patch` changes the file's size other than by writing. */
export const truncates = ({ cut, old, new: edited, finalSize }: Patch): boolean =>
  cut !== old.size || cut !== edited.size || finalSize !== undefined;

/** Turns a file of `size` bytes, which is either version or part way between them, into `version`. */
export function* writeVersion(journal: Journal, file: StoreFile, size: number, cut: number, version: Version): Routine {
  if (size !== cut) yield* ask(() => able(file, "truncate").truncate(cut));
  let end = cut;
  for (const run of version.runs) {
    const bytes = yield* bytesOf(journal, run);
    yield* ask(() => writeAll(file, bytes, run[0]));
    end = Math.max(end, run[0] + run[1]);
  }
  if (end !== version.size) yield* ask(() => able(file, "truncate").truncate(version.size));
}

/**
 * `version` without the runs that are damaged in the journal. A damaged run that `file` still has whole is mended from
 * there, and stays.
 */
export function* withoutDamage(journal: Journal, file: StoreFile, version: Version): Routine<Version> {
  const isWhole = (run: Run) => journal.readRun(run) ?? journal.mendRun(run, readAll(file, run[0], run[1]));
  const runs = [];
  for (const run of version.runs) if (yield* ask(() => isWhole(run))) runs.push(run);
  return { ...version, runs };
}

/**
 * Which version the file holds. "between" is what an interrupted write can leave, and "foreign" means that someone else
 * has written to the file.
 */
export function* identifyVersion(
  journal: Journal,
  file: StoreFile,
  patch: Patch,
): Routine<"old" | "new" | "between" | "foreign"> {
  const size = yield* sizeOf(file);
  if (size < patch.cut || size > Math.max(patch.old.size, patch.new.size)) return "foreign";
  let [isOld, isNew] = [size === patch.old.size, size === patch.new.size];
  const ranges = rangesOf([...patch.old.runs, ...patch.new.runs]);
  for (const [start, end] of size > LARGEST_FULLY_READ ? ranges : withRest(ranges, patch.cut, size)) {
    for (const [position, length] of chunksOf(start, Math.min(end, size))) {
      const found = yield* ask(() => readAll(file, position, length));
      const versions = [
        yield* readVersion(journal, patch.old, position, found, patch.cut),
        yield* readVersion(journal, patch.new, position, found, patch.cut),
      ];
      const [matchesOld, matchesNew] = versions.map((bytes) => areEqual(bytes, found));
      isOld &&= matchesOld;
      isNew &&= matchesNew;
      if (!matchesOld && !matchesNew && !isMixtureOf(versions, found, patch.cut - position)) return "foreign";
    }
  }
  return isOld ? "old" : isNew ? "new" : "between";
}

/** Whether each sector of `found` comes from one of `versions`. `cut` is counted from the start of `found`. */
function isMixtureOf(versions: Uint8Array[], found: Uint8Array, cut: number): boolean {
  for (let at = 0; at < found.length; at += SECTOR_SIZE) {
    // Past the cut, a sector may end in zeros that have yet to be written over.
    let stop = Math.min(at + SECTOR_SIZE, found.length);
    while (stop > at && stop > cut && found[stop - 1] === 0) stop--;
    if (!versions.some((bytes) => areEqual(bytes.subarray(at, stop), found.subarray(at, stop)))) return false;
  }
  return true;
}

/** The stretches that `runs` cover, in order, each only once. */
function rangesOf(runs: Run[]): [number, number][] {
  const ranges: [number, number][] = [];
  for (const [position, length] of runs.sort((a, b) => a[0] - b[0])) {
    const last = ranges.at(-1);
    if (last && position <= last[1]) last[1] = Math.max(last[1], position + length);
    else ranges.push([position, position + length]);
  }
  return ranges;
}

/**
 * The bytes that `version` has in the range where `found` was read. Outside the version's runs, they equal `found` up
 * to `cut`, and are zero after it.
 */
function* readVersion(
  journal: Journal,
  { runs }: Version,
  position: number,
  found: Uint8Array,
  cut: number,
): Routine<Uint8Array> {
  const bytes = found.slice().fill(0, Math.max(0, cut - position));
  const first = firstIndexWhere(runs, ([start, length]) => start + length > position);
  for (let at = first; at < runs.length && runs[at][0] < position + bytes.length; at++) {
    const offset = runs[at][0] - position;
    const run = yield* bytesOf(journal, runs[at]);
    bytes.set(run.subarray(Math.max(0, -offset), bytes.length - offset), Math.max(0, offset));
  }
  return bytes;
}

function* bytesOf(journal: Journal, run: Run): Routine<Uint8Array> {
  const bytes = yield* ask(() => journal.readRun(run));
  if (!bytes) throw refusal("EIO", "the journal's copy of it is damaged");
  return bytes;
}
