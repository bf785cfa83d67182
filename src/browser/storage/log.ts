// The files that hold one filesystem's log of records (records.ts). docs/storage.md describes the layout.
//
//   NAME.tar          a notice that makes older versions refuse the name, or the tar archive that they saved
//   NAME.log/head-N   the list of segments, and the newest records
//   NAME.log/SHA256   a segment of older records
//   NAME.log/reserve  zeros, which keep room in the quota (reserve.ts)
//
// A save writes any new segments and then a new head, and only then removes what the new head no longer needs. The
// head's last byte is the point of no return. No file of the log is ever overwritten, because WebKit replaces a file by
// copying over it, and so could leave it half written.
//
// The lock does not stop anyone from clearing the storage, and Chromium then grants the same lock to a second tab. So a
// writer checks that its files are still there, and leaves the log alone once another writer has saved.

import { errnoError } from "../../base/errors.js";
import { BLOCK_SIZE, NAME, readText } from "../../tar/header.js";
import { encodeNotice } from "../../tar/writer.js";
import { concat, decodeHead, digestOf, encodeHead, type Head, type Segment } from "./head.js";
import * as opfs from "./opfs.js";
import type { Bytes, Folder } from "./opfs.js";
import { RESERVE, segmentSizeFor, sizeOfLog } from "./reserve.js";

const ARCHIVE_SUFFIX = ".tar";
const FOLDER_SUFFIX = ".log";
const HEAD_PREFIX = "head-";
const NOTICE = "This filesystem was saved by a newer wasi-linuxfs. Upgrade the package to open it";
/** What Chromium adds to a file's name while it writes the file's next contents. */
const DRAFT_SUFFIX = /^(\.\d+)?\.crswap$/;

/** Each save writes the tail again, so a longer tail becomes a segment. */
const LONGEST_TAIL = 32 << 10;
/** Small segments are joined up to this size, so that many small saves do not leave many files. */
const LARGEST_JOINED_SEGMENT = 1 << 20;
/** Head numbers rise by a random step, so that two writers do not give their heads the same name. */
const LARGEST_STEP = 1 << 20;

export async function listNames(): Promise<string[]> {
  const entries = await opfs.namesIn(await opfs.openTopFolder());
  return entries
    .flatMap((entry) => (entry.endsWith(ARCHIVE_SUFFIX) ? entry.slice(0, -ARCHIVE_SUFFIX.length) : []))
    .sort();
}

/** Anyone may read a log. Whoever changes one must hold its lock. */
export class Log {
  /** The last save, if an older version made it. */
  archive: File | undefined;
  /** The last save, if it is in the log. */
  head: Head | undefined;
  /** When the last save was made, in milliseconds since 1970. */
  savedAt = 0;
  /** The N of `head`. */
  number = 0;
  readonly #name: string;
  #top: Folder;
  #folder: Folder | undefined;
  #hasNotice = false;
  #hasBadSegment = false;
  /**
   * The highest head number so far. A new head gets a higher one, so that it wins over any head that could not be
   * removed.
   */
  #lastNumber = 0;
  /** The files that this writer made, or found when it began. It removes no others. */
  #own = new Set<string>();

  private constructor(name: string, top: Folder) {
    this.#name = name;
    this.#top = top;
  }

  /** Finds the last save, and changes nothing. */
  static async find(name: string): Promise<Log> {
    const log = new Log(name, await opfs.openTopFolder());
    log.#folder = await log.#top.getDirectoryHandle(name + FOLDER_SUFFIX).catch(opfs.ignoreMissing);
    log.#own = new Set(log.#folder && (await opfs.namesIn(log.#folder)));
    const numbers = [...log.#own].map(numberOf).filter(Boolean);
    log.#lastNumber = Math.max(0, ...numbers);
    const file = await opfs.findFile(log.#top, name + ARCHIVE_SUFFIX);
    // Without NAME.tar, any log is a leftover: from a first save that never finished, or from an older version's
    // delete.
    if (!file) return log;
    log.#hasNotice = readText(await opfs.bytesOf(file.slice(0, BLOCK_SIZE)), NAME) === NOTICE;
    if (file.size > 0 && !log.#hasNotice) log.archive = file;
    else await log.#findHead(numbers);
    if (log.#hasNotice && !log.head) throw log.damaged("it has no whole head");
    return log;
  }

  static async delete(name: string): Promise<void> {
    const log = new Log(name, await opfs.openTopFolder());
    await opfs.remove(log.#top, name + ARCHIVE_SUFFIX);
    await opfs.remove(log.#top, name + FOLDER_SUFFIX);
    await log.#removeDrafts();
  }

  /** The bytes of all records. */
  get size(): number {
    return this.head ? sizeOfLog(this.head) : 0;
  }

  damaged(problem: string): Error {
    return errnoError("EINVAL", "open", this.#name, undefined, `the stored filesystem is damaged: ${problem}`);
  }

  /** The records from the oldest on, in batches. */
  async *read(): AsyncGenerator<Bytes> {
    const { segments, tail } = this.head!;
    for (const segment of segments) yield this.readSegment(segment);
    yield tail;
  }

  async readSegment({ name }: Segment): Promise<Bytes> {
    const file = await opfs.findFile(this.#folder!, name);
    const records = file && (await opfs.bytesOf(file));
    if (records && (await digestOf(records)) === name) return records;
    this.#hasBadSegment = true;
    throw this.damaged(`the segment ${name} ${file ? "fails its checksum" : "is missing"}`);
  }

  /**
   * Whether storage still has all that was written. If anything has gone, the last save is forgotten, so that the next
   * one relies on none of its files. Throws EBUSY if another writer has saved.
   */
  async verify(): Promise<boolean> {
    const top = await opfs.findTopFolder();
    const folder = await top?.getDirectoryHandle(this.#name + FOLDER_SUFFIX).catch(opfs.ignoreMissing);
    const names = new Set(await (folder && this.#listOwn(folder).catch(opfs.ignoreMissing)));
    const file = await top?.getFileHandle(this.#name + ARCHIVE_SUFFIX).catch(opfs.ignoreMissing);
    const lostFile = !file && (this.#hasNotice || this.archive);
    const lostLog = (this.#folder && !folder) || [...this.#namesInUse()].some((name) => !names.has(name));
    if (!lostFile && !lostLog && !this.#hasBadSegment) return true;
    this.head = this.archive = this.#folder = undefined;
    this.#hasNotice &&= !lostFile;
    this.#hasBadSegment = false;
    return false;
  }

  /** Finishes or clears away what a save left when its tab died. */
  async repair(): Promise<void> {
    // What looked like such leftovers may have become another writer's save while the files were being loaded.
    if ((await Log.find(this.#name)).number !== this.number) this.#own.clear();
    await this.sweep();
    await this.#removeDrafts();
    if (this.head) await this.#writeNotice();
  }

  async makeFolder(): Promise<Folder> {
    if (this.#folder) return this.#folder;
    this.#top = await opfs.openTopFolder();
    return (this.#folder = await this.#top.getDirectoryHandle(this.#name + FOLDER_SUFFIX, { create: true }));
  }

  /** Stores records that no head lists yet. */
  async writeSegment(records: Bytes): Promise<Segment> {
    const name = await digestOf(records);
    const isInUse = this.head?.segments.some((segment) => segment.name === name);
    if (!isInUse) await this.#writeOwn(name, records);
    return { name, size: records.length };
  }

  /** Makes `segments`, followed by `tail`, the whole log. */
  async commit(segments: Segment[], tail: Bytes): Promise<void> {
    const head = tail.length > LONGEST_TAIL ? await this.#spill(segments, tail) : { segments, tail: tail.slice() };
    const folder = await this.makeFolder();
    const oldNames = this.#namesInUse();
    // A head whose segment has been removed meanwhile would hide the last save behind a broken one.
    for (const { name } of head.segments) if (!oldNames.has(name)) await folder.getFileHandle(name);
    const number = (this.#lastNumber += 1 + Math.floor(Math.random() * LARGEST_STEP));
    await this.#writeOwn(HEAD_PREFIX + number, await encodeHead(head));
    // Of two writers that get this far together, at least one sees the other's head and withdraws.
    await this.#listOwn(folder).catch(async (error) => {
      await opfs.remove(folder, HEAD_PREFIX + number);
      throw error;
    });

    Object.assign(this, { head, number });
    await this.#writeNotice();
    const names = this.#namesInUse();
    // The save has succeeded. If a file cannot be removed now, the next `sweep` removes it.
    for (const name of oldNames) if (!names.has(name)) await opfs.remove(folder, name).catch(() => {});
  }

  /** Removes the last save without writing a byte. Nothing is stored once NAME.tar has gone. */
  async discard(): Promise<void> {
    await this.#listOwn(await this.makeFolder());
    await opfs.remove(this.#top, this.#name + ARCHIVE_SUFFIX);
    this.head = undefined;
    this.#hasNotice = false;
    await this.sweep();
  }

  /** Removes every file that the last save does not need. */
  async sweep(): Promise<void> {
    if (!this.#folder) return;
    const inUse = this.#namesInUse();
    if (this.head) inUse.add(RESERVE);
    const unused = (await this.#listOwn(this.#folder)).filter((name) => !inUse.has(name));
    // Heads go first. A save that failed may still have written its head, and a head must never outlive one of its
    // segments.
    for (const name of unused) if (numberOf(name)) await opfs.remove(this.#folder, name);
    // Failures are ignored, since the browser may be removing one of its own temporary files at the same time.
    for (const name of unused) if (!numberOf(name)) await opfs.remove(this.#folder, name).catch(() => {});
  }

  async sweepOnFailure(write: () => Promise<void>): Promise<void> {
    try {
      await write();
    } catch (error) {
      await this.sweep().catch(() => {});
      throw error;
    }
  }

  /** A head that is not whole belongs to a save that never finished, and the head before it is then still there. */
  async #findHead(numbers: number[]): Promise<void> {
    for (const number of numbers.sort((a, b) => b - a)) {
      const found = await this.#readHead(this.#folder!, number);
      if (found) return void Object.assign(this, found);
    }
  }

  async #readHead(folder: Folder, number: number): Promise<Pick<Log, "head" | "number" | "savedAt"> | undefined> {
    const file = await opfs.findFile(folder, HEAD_PREFIX + number);
    const head = file && (await decodeHead(await opfs.bytesOf(file), this.#name));
    return head && { head, number, savedAt: file.lastModified };
  }

  async #writeOwn(name: string, bytes: Bytes): Promise<void> {
    const folder = await this.makeFolder();
    // Another writer's save would have removed this one's head, and one lookup costs less than a listing.
    await (this.head ? folder.getFileHandle(HEAD_PREFIX + this.number) : this.#listOwn(folder));
    this.#own.add(name);
    await opfs.writeFile(folder, name, bytes);
  }

  /** Lists this writer's files. Throws if the folder holds another writer's save. */
  async #listOwn(folder: Folder): Promise<string[]> {
    const names = await opfs.namesIn(folder);
    for (const name of names) {
      if (this.#own.has(name) || !numberOf(name) || !(await this.#readHead(folder, numberOf(name)))) continue;
      const reason = "another tab or Worker has saved it since the site's storage was cleared";
      throw errnoError("EBUSY", "save", this.#name, undefined, reason);
    }
    this.#own = new Set(names.filter((name) => this.#own.has(name) || name === RESERVE));
    return [...this.#own];
  }

  /**
   * Moves `records` into a segment, merged with the last segments while each is at most twice as large. That rule keeps
   * any one record from being copied more than a few times.
   */
  async #spill(segments: Segment[], records: Bytes): Promise<Head> {
    const kept = [...segments];
    const largest = Math.min(segmentSizeFor(this.size), LARGEST_JOINED_SEGMENT);
    for (let last; (last = kept.at(-1)) && last.size <= 2 * records.length; kept.pop()) {
      if (last.size + records.length > largest) break;
      records = concat(await this.readSegment(last), records);
    }
    return { segments: [...kept, await this.writeSegment(records)], tail: new Uint8Array() };
  }

  /**
   * Writes the notice to NAME.tar. If an older version's archive is there, that archive is the last save until it is
   * replaced.
   */
  async #writeNotice(): Promise<void> {
    if (this.#hasNotice) return;
    await opfs.writeFile(this.#top, this.#name + ARCHIVE_SUFFIX, encodeNotice(NOTICE));
    this.#hasNotice = true;
    this.archive = undefined;
  }

  /** The head is listed first, so that it is removed before its segments. */
  #namesInUse(): Set<string> {
    return new Set(this.head ? [HEAD_PREFIX + this.number, ...this.head.segments.map(({ name }) => name)] : []);
  }

  /**
   * A browser that was killed during a write leaves its temporary file, which would count against the quota for ever.
   */
  async #removeDrafts(): Promise<void> {
    const file = this.#name + ARCHIVE_SUFFIX;
    for (const entry of await opfs.namesIn(this.#top)) {
      const isDraft = entry.startsWith(file) && DRAFT_SUFFIX.test(entry.slice(file.length));
      if (isDraft) await opfs.remove(this.#top, entry).catch(() => {});
    }
  }
}

/** The N of a head's name, or 0 for any other name. */
function numberOf(name: string): number {
  return /^head-\d+$/.test(name) ? Number(name.slice(HEAD_PREFIX.length)) : 0;
}
