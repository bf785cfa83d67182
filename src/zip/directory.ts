// Finds and reads the central directory, which lists the members at the end of a zip.

import { beginsZip } from "../base/formats.js";
import { describe } from "../tar/detect.js";
import { BLOCK_SIZE } from "../tar/header.js";
import { damaged, quote, TarError } from "../tar/member.js";
import { isSkipped, parseEntry, type Entry } from "./entry.js";
import { CENTRAL, END, END_64, FULL_16, getUint64, LARGEST_DIRECTORY, LOCAL, LOCATOR_64, viewOf } from "./format.js";
import { joinHardLinks } from "./links.js";
import type { NameDecoder } from "./names.js";
import { read, type Source, type Steps } from "./source.js";

const LONGEST_TAIL = END_64.size + LOCATOR_64.size + END.size + FULL_16;
const LONGEST_RECORD = CENTRAL.size + 3 * FULL_16;
/** The directory is read in parts of this size, so that one that is only claimed to be huge costs little. */
const PART_SIZE = 8 << 20;

/** Where the central directory is. */
interface Place {
  start: number;
  size: number;
  count: number;
  /** The length of anything that was put before the archive, such as a program, and that its offsets leave out. */
  shift: number;
  isSplit: boolean;
}

/** The members in the order of the directory. `admit` may refuse their number, and is called before each. */
export function* readEntries(source: Source, decode: NameDecoder, admit: (count: number) => void): Steps<Entry[]> {
  const place = yield* findDirectory(source);
  if (!place) throw damaged(yield* explainMissing(source));
  if (place.isSplit) throw damaged("the zip is one part of a split archive: join the parts first");
  if (place.size > LARGEST_DIRECTORY) throw new TarError("EFBIG", "the zip's list of members is over 512 MiB");
  admit(place.count);
  const bytes = new Uint8Array(place.size);
  const view = viewOf(bytes);
  const entries: Entry[] = [];
  for (let at = 0, filled = 0; at < place.size; at = entries.at(-1)!.recordEnd) {
    if (filled < Math.min(at + LONGEST_RECORD, place.size)) {
      const part = yield* read(source, place.start + filled, Math.min(PART_SIZE, place.size - filled));
      bytes.set(part, filled);
      filled += part.length;
    }
    admit(entries.length + 1);
    const isRecord = at + CENTRAL.size <= place.size && view.getUint32(at, true) === CENTRAL.signature;
    if (!isRecord) throw damaged(`the zip's list of members is damaged at byte ${place.start + at}`);
    entries.push(parseEntry(view, at, decode));
    yield;
  }
  // Some programs let the count wrap around, rather than use zip64.
  if ((entries.length - place.count) % (FULL_16 + 1) !== 0 && place.count !== FULL_16) {
    throw damaged(`the zip lists ${entries.length} members, and says that it has ${place.count}`);
  }
  locate(entries, place);
  joinHardLinks(entries);
  return entries.filter((entry) => !isSkipped(entry));
}

/** The record that ends a zip may be followed by a comment, and by padding or junk. */
export function* findDirectory(source: Source): Steps<Place | undefined> {
  const base = Math.max(0, source.size - LONGEST_TAIL);
  const tail = yield* read(source, base, source.size - base);
  const view = viewOf(tail);
  const contentEnd = tail.findLastIndex((byte) => byte !== 0) + 1;
  let beforeJunk;
  for (let at = tail.length - END.size; at >= 0; at--) {
    if (view.getUint32(at, true) !== END.signature) continue;
    const place = placeFrom(view, at, base);
    if (!place) continue;
    const end = at + END.size + view.getUint16(at + 20, true);
    if (end >= contentEnd && end <= tail.length) return place;
    // With a shift too, it is more likely a zip that is stored inside one that was cut short.
    if (place.shift === 0) beforeJunk ??= place;
  }
  return beforeJunk;
}

/** `view` begins at `base` in the archive, and has an end record at `at`. */
function placeFrom(view: DataView, at: number, base: number): Place | undefined {
  const at64 = at - LOCATOR_64.size - END_64.size;
  const has = ({ signature }: typeof END, at: number) => at >= 0 && view.getUint32(at, true) === signature;
  const is64 = has(END_64, at64) && has(LOCATOR_64, at - LOCATOR_64.size);
  const [disk, count, size, offset] = is64
    ? [view.getUint32(at64 + 16, true), ...[32, 40, 48].map((field) => getUint64(view, at64 + field))]
    : [
        view.getUint16(at + 4, true),
        view.getUint16(at + 10, true),
        ...[12, 16].map((f) => view.getUint32(at + f, true)),
      ];
  const start = base + (is64 ? at64 : at) - size;
  return start >= offset ? { start, size, count, shift: start - offset, isSplit: disk !== 0 } : undefined;
}

function* explainMissing(source: Source): Steps<string> {
  const head = yield* read(source, 0, Math.min(source.size, BLOCK_SIZE));
  if (beginsZip(head)) return "the zip is truncated or damaged: it does not end with a list of its members";
  return `not a zip: it is ${describe(head)}`;
}

/**
 * Gives each member the stretch of the archive up to the next. If members could share data, a small archive could
 * inflate to any size.
 */
function locate(entries: Entry[], { start, shift }: Place): void {
  let next: Entry | undefined;
  for (const entry of [...entries].sort((a, b) => a.offset - b.offset).reverse()) {
    entry.offset += shift;
    entry.limit = next?.offset ?? start;
    if (entry.offset + LOCAL.size + entry.compressedSize > entry.limit) {
      throw damaged(`it overlaps ${next ? `member ${quote(next.path)}` : "the list of members"}`, entry.path);
    }
    next = entry;
  }
}
