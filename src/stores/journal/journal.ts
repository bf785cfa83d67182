import { S_ISVTX } from "../../../assembly/abi/linux.js";
import { hasCode } from "../../base/errors.js";
import type { StoreAttributes, StoreDirectory } from "../contract.js";
import {
  checksum,
  CHUNK_SIZE,
  flushDirectory,
  flushFile,
  readAll,
  writable,
  writeAll,
  type WritableFile,
} from "./bytes.js";
import { closeQuietly } from "../release.js";
import * as format from "./format.js";
import { FIRST_LINE, type Header, type Note, type Status } from "./format.js";
import { PLANNING, type Phase, type Plan, type Run } from "./plan.js";
import type { Site } from "./site.js";

/**
 * Only the owner may read a journal, since it holds the contents of files that may be private. The sticky bit marks it
 * as ours: WASI has no call that sets that bit.
 */
const OWNERSHIP = { mode: S_ISVTX | 0o600, uid: 0, gid: 0 };
const LONGEST_START = 1 << 16;
const UNPLANNED: Status = { phase: PLANNING, planOffset: 0, planLength: 0, planChecksum: 0 };

const encode = (text: string) => new TextEncoder().encode(text);
const decode = (bytes: Uint8Array) => new TextDecoder().decode(bytes);

/** The journals that this thread is applying or recovering. */
const atWork = new Set<Journal>();

/** An open journal file. The caller keeps its directory open. */
export class Journal {
  /** Absent if the journal's writer stopped at its very start. */
  header?: Header;
  /** Its path, if it is in a host directory. */
  hostPath?: string;
  #status = UNPLANNED;
  #file: WritableFile | undefined;
  /** The size of the file once `#unwritten` is in it. */
  #size = 0;
  #unwritten: Uint8Array[] = [];
  #writtenSize = 0;

  private constructor(
    readonly directory: StoreDirectory,
    readonly name: string,
    file: WritableFile,
  ) {
    this.#file = file;
  }

  /** Fails with EEXIST if there is a journal already, which makes it a lock too. Call `begin` next. */
  static create(directory: Required<StoreDirectory>, name: string): Journal {
    try {
      return new Journal(directory, name, directory.createFile(name, OWNERSHIP) as WritableFile);
    } catch (error) {
      // The store may have failed after making the file.
      const isRefusal = hasCode(error, "EEXIST", "EACCES", "EPERM", "EROFS");
      if (!isRefusal && Number(directory.lookup(name)?.size) === 0) directory.unlink(name);
      throw error;
    }
  }

  static open(directory: StoreDirectory, name: string, write: boolean): Journal {
    const journal = new Journal(directory, name, directory.openFile(name, { read: true, write }) as WritableFile);
    try {
      journal.reload();
      return journal;
    } catch (error) {
      journal.close();
      throw error;
    }
  }

  get id(): string {
    return this.header!.id;
  }

  get phase(): Phase {
    return this.#status.phase;
  }

  stat(): StoreAttributes {
    return this.#file!.stat();
  }

  /** Also true of a real journal on a disk that cannot keep the sticky bit. */
  get mayBeForged(): boolean {
    return !(this.stat().mode & S_ISVTX);
  }

  /** The path to show a user for the file `name` in the journal's directory. */
  pathBeside(name: string): string {
    const { home } = this.header!;
    return home ? [...home, name].join("/") : this.hostPath!.slice(0, -this.name.length) + name;
  }

  begin(header: Header): void {
    this.header = header;
    atWork.add(this);
    this.#append(encode(FIRST_LINE + format.formatStatus(this.#status) + format.formatLine(header)));
    this.#write();
  }

  /** Stores bytes that belong at `position` in some file. */
  addRun(position: number, bytes: Uint8Array): Run {
    return [position, bytes.length, this.#append(bytes)];
  }

  readRun([, length, offset]: Run): Uint8Array {
    const bytes = readAll(this.#file!, offset, length);
    format.demand(bytes.length === length);
    return bytes;
  }

  /** Completes the journal and flushes it. The plan takes effect with the next phase. */
  writePlan(plan: Plan): void {
    const bytes = encode(format.formatLine(plan));
    const planOffset = this.#append(bytes);
    this.#write();
    flushFile(this.#file!);
    flushDirectory(this.directory);
    this.#status = { phase: PLANNING, planOffset, planLength: bytes.length, planChecksum: checksum(bytes) };
  }

  readPlan(): Plan {
    const { planOffset, planLength, planChecksum } = this.#status;
    format.demand(planOffset + planLength <= Number(this.stat().size));
    const bytes = readAll(this.#file!, planOffset, planLength);
    format.demand(checksum(bytes) === planChecksum);
    return format.parsePlan(decode(bytes), planOffset);
  }

  /** Records the phase durably. If this throws, the file may name either phase. */
  enter(phase: Phase): void {
    const status = { ...this.#status, phase };
    writeAll(this.#file!, encode(format.formatStatus(status)), FIRST_LINE.length);
    flushFile(this.#file!);
    this.#status = status;
  }

  reload(): void {
    const start = format.parseStart(decode(readAll(this.#file!, 0, LONGEST_START)));
    this.header = start?.header;
    this.#status = start?.status ?? UNPLANNED;
  }

  /** The leading newline ends any note that was cut short. */
  addNote(note: Note): void {
    writeAll(this.#file!, encode(`\n${format.formatLine(note)}`), Number(this.stat().size), true);
    flushFile(this.#file!);
  }

  readNotes(): Note[] {
    const { phase, planOffset, planLength } = this.#status;
    const length = Number(this.stat().size) - planOffset - planLength;
    if (phase === PLANNING || length <= 0) return [];
    return format.parseNotes(decode(readAll(this.#file!, planOffset + planLength, length)));
  }

  /** Whether the application is still going on, or is being recovered. */
  isInUse(site: Site | undefined): boolean {
    if ([...atWork].some((other) => other !== this && other.id === this.header?.id)) return true;
    const holders = [this.header, ...this.readNotes()].flatMap((line) => line?.holder ?? []);
    return site !== undefined && holders.some((holder) => site.isRunning(holder, this.stat()));
  }

  /**
   * Claims the journal for recovery. If two processes try at once, at least one sees the other's note and returns
   * false.
   */
  claim(site: Site | undefined): boolean {
    if (this.isInUse(site)) return false;
    if (!site || this.phase === PLANNING) return true;
    try {
      this.addNote({ holder: site.holder() });
    } catch (error) {
      // On a full disk, go on without the note, since recovering is what frees the space.
      if (!hasCode(error, "ENOSPC", "EDQUOT", "EFBIG")) throw error;
    }
    if (this.isInUse(site)) return false;
    this.reload();
    atWork.add(this);
    return this.stat().nlink > 0;
  }

  /** The file is closed first, since some disks keep an open file under another name. */
  remove(): void {
    this.close();
    try {
      this.directory.unlink!(this.name);
    } catch (error) {
      if (!hasCode(error, "ENOENT")) throw error;
    }
  }

  close(): void {
    atWork.delete(this);
    if (this.#file) closeQuietly(this.#file);
    this.#file = undefined;
  }

  get isClosed(): boolean {
    return !this.#file;
  }

  /** Gives the offset of `bytes`. Small pieces are gathered, so that many small files cost few writes. */
  #append(bytes: Uint8Array): number {
    this.#unwritten.push(bytes);
    this.#size += bytes.length;
    if (this.#size - this.#writtenSize >= CHUNK_SIZE) this.#write();
    return this.#size - bytes.length;
  }

  #write(): void {
    const joined = new Uint8Array(this.#size - this.#writtenSize);
    let at = 0;
    for (const piece of this.#unwritten.splice(0)) {
      joined.set(piece, at);
      at += piece.length;
    }
    writeAll(writable(this.#file!), joined, this.#writtenSize);
    this.#writtenSize = this.#size;
  }
}
