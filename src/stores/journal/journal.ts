import { witnessOf } from "#host";
import { S_ISVTX } from "../../../assembly/abi/linux.js";
import { join } from "../../base/bytes.js";
import { hasCode, unless } from "../../base/errors.js";
import type { StoreAttributes, StoreDirectory, StoreFile } from "../contract.js";
import { checksum, CHUNK_SIZE, flushDirectory, flushFile, readAll, writeAll } from "../common/bytes.js";
import { closeOnError, closeQuietly } from "../common/release.js";
import * as format from "./format.js";
import type { Claim, Header, Note, Status } from "./format.js";
import { PLANNING, type Phase, type Plan, type Run } from "./plan.js";
import { refusal } from "../common/refusal.js";
import { ask, except, type Routine } from "../common/routine.js";
import { lockingBrowser } from "./tabs.js";
import type { Life, Witness } from "../host/witness.js";

/**
 * Only the owner may read a journal, since it holds the contents of files that may be private. The sticky bit marks it
 * as ours, as ./trust.ts explains.
 */
const OWNERSHIP = { mode: S_ISVTX | 0o600, uid: 0, gid: 0 };
const LONGEST_START = 1 << 16;
/** No engine makes a longer string. */
const LONGEST_PLAN = 2 ** 29;
/** An item's note is shorter than the item, and this leaves room for the notes of thousands of tries to recover. */
const SPARE_NOTE_BYTES = 1 << 20;
/** Only the last claims can be alive: each was made after those before it were seen to be dead, or in a race with them. */
const MOST_RIVALS = 64;
const UNPLANNED: Status = { phase: PLANNING, planOffset: 0, planLength: 0, planChecksum: 0 };

const encode = (text: string) => new TextEncoder().encode(text);
const decode = (bytes: Uint8Array) => new TextDecoder().decode(bytes);

const isClaim = ({ holder, browser }: Claim) => holder ?? browser;

export const isMarked = ({ mode }: StoreAttributes): boolean => (mode & S_ISVTX) !== 0;
export const isPrivate = ({ mode }: StoreAttributes): boolean => (mode & 0o077) === 0;

/** The journals that this thread is applying or recovering. */
const atWork = new Set<Journal>();

/** An open journal file. The caller keeps its directory open. A method that is no routine can be part of a question. */
export class Journal {
  /** Absent if the journal's writer stopped at its very start. */
  header?: Header;
  /** Its path, if it is in a host directory. */
  hostPath?: string;
  version = format.VERSION;
  #status = UNPLANNED;
  #file: StoreFile | undefined;
  #witness: Witness | undefined;
  /** The size of the file once `#unwritten` is in it. */
  #size = 0;
  #unwritten: Uint8Array[] = [];
  #writtenSize = 0;
  #isGone = false;

  private constructor(
    readonly directory: StoreDirectory,
    readonly name: string,
    file: StoreFile,
  ) {
    this.#file = file;
  }

  /** Fails with EEXIST if there is a journal already, which makes it a lock too. Call `begin` next. */
  static create(directory: StoreDirectory, name: string): Journal {
    try {
      return new Journal(directory, name, directory.createFile!(name, OWNERSHIP));
    } catch (error) {
      // The store may have failed after making the file.
      const isRefusal = hasCode(error, "EEXIST", "EACCES", "EPERM", "EROFS");
      if (!isRefusal && Number(directory.lookup(name)?.size) === 0) directory.unlink!(name);
      throw error;
    }
  }

  static open(directory: StoreDirectory, name: string, write: boolean): Journal {
    const journal = new Journal(directory, name, directory.openFile(name, { read: true, write }));
    return closeOnError(journal, () => journal.reload());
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

  /** Also false of a real journal on a disk that cannot keep the sticky bit. */
  get isMarked(): boolean {
    return isMarked(this.stat());
  }

  /** Whether it is on a disk that is known to keep modes. */
  get isLocal(): boolean {
    return this.#askSystem()?.isLocal ?? false;
  }

  /** Whether it was certainly not made by applying. Some runtimes drop the sticky bit, but leave the file private. */
  get isStray(): boolean {
    return !this.isMarked && !isPrivate(this.stat()) && this.isLocal;
  }

  /** The path to show a user for the file `name` in the journal's directory. */
  pathBeside(name: string): string {
    const { home } = this.header!;
    return home ? [...home, name].join("/") : this.hostPath!.slice(0, -this.name.length) + name;
  }

  *begin(header: Header): Routine {
    const { version } = this;
    this.header = { ...header, ...(yield* this.#hold()) };
    atWork.add(this);
    const lines = [
      format.firstLine(version),
      format.formatStatus(UNPLANNED, version),
      format.formatLine(this.header, version),
    ];
    yield* this.#append(encode(lines.join("")));
    yield* this.#write();
  }

  /** Stores bytes that belong at `position` in some file. */
  *addRun(position: number, bytes: Uint8Array): Routine<Run> {
    return [position, bytes.length, yield* this.#append(bytes), checksum(bytes)];
  }

  /** Gives nothing if the bytes are damaged. */
  readRun([, length, offset, sum]: Run): Uint8Array | undefined {
    const bytes = readAll(this.#file!, offset, length);
    return bytes.length === length && (sum === undefined || checksum(bytes) === sum) ? bytes : undefined;
  }

  /** Replaces a damaged run with `bytes` if they are the right ones, and tells whether they are. */
  mendRun([, length, offset, sum]: Run, bytes: Uint8Array): boolean {
    const areRight = bytes.length === length && checksum(bytes) === sum;
    if (areRight) writeAll(this.#file!, bytes, offset);
    return areRight;
  }

  /** Completes the journal and flushes it. The plan takes effect with the next phase. */
  *writePlan(plan: Plan): Routine {
    const bytes = encode(format.formatPlan(plan));
    const planOffset = yield* this.#append(bytes);
    yield* this.#write();
    yield* ask(() => flushFile(this.#file!));
    yield* ask(() => flushDirectory(this.directory));
    this.#status = { phase: PLANNING, planOffset, planLength: bytes.length, planChecksum: checksum(bytes) };
  }

  readPlan(): Plan {
    const { planOffset, planLength, planChecksum } = this.#status;
    format.demand(planLength <= LONGEST_PLAN && planOffset + planLength <= Number(this.stat().size));
    const bytes = readAll(this.#file!, planOffset, planLength);
    format.demand(checksum(bytes) === planChecksum);
    return format.parsePlan(decode(bytes), planOffset, this.version);
  }

  /** Records the phase durably. If this throws, the file may name either phase. */
  *enter(phase: Phase): Routine {
    this.#status = yield* this.#record(phase);
  }

  /**
   * `enter`, for the applier. A recovering process adds its note and then reads the phase, and this does the two in the
   * other order. So either that process sees the new phase, or its note is seen here.
   */
  *advance(phase: Phase): Routine {
    yield* this.refuseInterference();
    const status = yield* this.#record(phase);
    yield* this.refuseInterference();
    this.#status = status;
  }

  reload(): void {
    const start = this.#readStart();
    this.version = start?.version ?? format.VERSION;
    this.header = start?.header;
    this.#status = start?.status ?? UNPLANNED;
  }

  /** The leading newline ends any note that was cut short. */
  *addNote(note: Note): Routine {
    const line = encode(`\n${format.formatLine(note, this.version)}`);
    yield* ask(() => writeAll(this.#file!, line, Number(this.stat().size), true));
    this.#writtenSize += line.length;
    yield* ask(() => flushFile(this.#file!));
  }

  readNotes(): Note[] {
    const { phase, planOffset, planLength } = this.#status;
    const length = Number(this.stat().size) - planOffset - planLength;
    if (phase === PLANNING || length <= 0) return [];
    format.demand(length <= Math.min(planLength, LONGEST_PLAN) + SPARE_NOTE_BYTES);
    return format.parseNotes(decode(readAll(this.#file!, planOffset + planLength, length)), this.version);
  }

  /** Whether the application is still going on, or is being recovered. */
  life(): Life {
    if ([...atWork].some((other) => other !== this && other.id === this.header?.id)) return "alive";
    const witness = this.#askSystem();
    if (!this.header) return witness?.isLocked() ? "alive" : "dead";
    const lifeOf = ({ holder, browser }: Claim) =>
      holder ? (witness?.lifeOf(holder) ?? "unknown") : !browser || browser === lockingBrowser() ? "dead" : "unknown";
    const lives = [this.header, ...this.readNotes().filter(isClaim).slice(-MOST_RIVALS)].map(lifeOf);
    return (["alive", "unknown"] as const).find((life) => lives.includes(life)) ?? "dead";
  }

  /**
   * Claims the journal for recovery, or gives the `Life` that forbids it. If two processes try at once, at least one sees
   * the other's note and gives up. With `force`, only a holder that is proved to be alive is in the way.
   */
  *claim(force: boolean): Routine<Life | undefined> {
    const obstacle = () => [this.life()].find((life) => life === "alive" || (life === "unknown" && !force));
    const first = yield* ask(obstacle);
    if (first || this.phase === PLANNING) return first;
    const claim = yield* this.#hold();
    // On a full disk, go on without the note, since recovering is what frees the space.
    yield* except(["ENOSPC", "EDQUOT", "EFBIG"], this.addNote(claim));
    const second = yield* ask(obstacle);
    if (second) return second;
    yield* ask(() => this.reload());
    atWork.add(this);
    return (yield* ask(() => this.stat())).nlink > 0 ? undefined : "alive";
  }

  /** For the applier: throws if anyone else has written to the journal or removed it. */
  *refuseInterference(): Routine {
    const { size, nlink } = yield* ask(() => this.stat());
    if (nlink > 0 && Number(size) === this.#writtenSize) return;
    throw refusal("EBUSY", "another process has changed or removed the journal");
  }

  /** For the applier: whether another process, told that this one had ended, has begun to recover the folder. */
  get isTakenOver(): boolean {
    if (this.readNotes().some(isClaim)) return true;
    // A recovery that had no room for its note has still gone back through the phases.
    return this.stat().nlink === 0 && this.#readStart()!.status.phase < this.phase;
  }

  /** The file is closed first, since some disks keep an open file under another name. */
  *remove(): Routine {
    // If someone else has removed it, the name may be a new journal's by now.
    this.#isGone ||= (yield* ask(() => this.#file?.stat()))?.nlink === 0;
    yield* this.finish();
    if (!this.#isGone) yield* ask(() => unless(["ENOENT"], () => this.directory.unlink!(this.name)));
  }

  /** `close`, for a journal that is open for writing. A store may still be busy with such a file until it has closed. */
  *finish(): Routine {
    yield* ask(() => this.#file && closeQuietly(this.#file));
    this.#file = undefined;
    this.close();
  }

  close(): void {
    atWork.delete(this);
    for (const held of [this.#witness, this.#file]) if (held) closeQuietly(held);
    this.#file = this.#witness = undefined;
  }

  get isClosed(): boolean {
    return !this.#file;
  }

  *#record(phase: Phase): Routine<Status> {
    const status = { ...this.#status, phase };
    const line = encode(format.formatStatus(status, this.version));
    yield* ask(() => writeAll(this.#file!, line, format.firstLine(this.version).length));
    yield* ask(() => flushFile(this.#file!));
    return status;
  }

  *#hold(): Routine<Claim> {
    const witness = yield* ask(() => this.#askSystem());
    return witness ? { holder: witness.hold() } : { browser: lockingBrowser() };
  }

  #askSystem(): Witness | undefined {
    return (this.#witness ??= witnessOf(this.stat()));
  }

  #readStart(): ReturnType<typeof format.parseStart> {
    return format.parseStart(decode(readAll(this.#file!, 0, LONGEST_START)));
  }

  /** Gives the offset of `bytes`. Small pieces are gathered, so that many small files cost few writes. */
  *#append(bytes: Uint8Array): Routine<number> {
    this.#unwritten.push(bytes);
    this.#size += bytes.length;
    if (this.#size - this.#writtenSize >= CHUNK_SIZE) yield* this.#write();
    return this.#size - bytes.length;
  }

  *#write(): Routine {
    const joined = join(this.#unwritten.splice(0));
    yield* ask(() => writeAll(this.#file!, joined, this.#writtenSize));
    this.#writtenSize = this.#size;
  }
}
