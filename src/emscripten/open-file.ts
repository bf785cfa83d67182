import { EIO } from "../../assembly/abi/errno.js";
import { O_ACCMODE, O_APPEND, O_NOATIME, O_NONBLOCK, S_IFDIR, SEEK_CUR, SEEK_SET } from "../../assembly/abi/linux.js";
import { unlessFailing } from "../base/errors.js";
import { type DirectoryEntry, readEntry, readStatMs, type StatMs } from "../core/records.js";
import type { Caller } from "./caller.js";
import type { GlueStream } from "./glue.js";

const STATUS_FLAGS = O_APPEND | O_NONBLOCK | O_NOATIME;
const CLOSED = -1;

/** A file that the core holds open for the program. It is the `shared` part of a stream and of each duplicate. */
export class OpenFile {
  /** The core's descriptor. The glue has numbers of its own. */
  fd: number;
  /** How many streams share it. */
  holders = 0;
  /** Its number in tokens, once it has been in one. See routes.ts. */
  id = 0;
  /** A directory's last listing. The glue asks about each name in it again, by when the name may be gone. */
  listing: Map<string, DirectoryEntry> | undefined;

  readonly #caller: Caller;
  #flags: number;
  #type = 0;
  #mayNeedSync: boolean | undefined;
  /** The glue moves through a listing by positions of its own, which mean nothing to the core. */
  #listingPosition = 0;

  constructor(caller: Caller, fd: number, flags: number) {
    this.#caller = caller;
    this.fd = fd;
    this.#flags = flags;
  }

  /** The file behind a stream, if `caller` opened it. A stream may also be left over from an earlier attachment. */
  static of(stream: GlueStream | null | undefined, caller: Caller): OpenFile | undefined {
    const file = stream?.shared;
    return file instanceof OpenFile && file.#caller === caller ? file : undefined;
  }

  get flags(): number {
    return this.#flags;
  }

  /** The glue's F_SETFL. */
  set flags(flags: number) {
    if ((flags ^ this.#flags) & STATUS_FLAGS) this.#caller.call((calls) => calls.setStatusFlags(this.fd, flags));
    this.#flags = (this.#flags & ~STATUS_FLAGS) | (flags & STATUS_FLAGS);
  }

  get position(): number {
    return this.seek(0, SEEK_CUR);
  }

  set position(position: number) {
    this.seek(position, SEEK_SET);
  }

  /** The S_IFMT bits. */
  get type(): number {
    return (this.#type ||= this.#caller.call((calls) => calls.fileType(this.fd)));
  }

  /** Whether it is in a store, and is a directory or open for writing, as POSIX asks of a file for fdatasync. */
  get mayNeedSync(): boolean {
    const ask = (): boolean =>
      this.#caller.call((calls) => calls.isInStore(this.fd)) > 0 &&
      ((this.#flags & O_ACCMODE) !== 0 || this.type === S_IFDIR);
    return (this.#mayNeedSync ??= unlessFailing(ask) ?? false);
  }

  get isOpen(): boolean {
    return this.fd !== CLOSED;
  }

  stat(): StatMs {
    this.#caller.call((calls) => calls.fstat(this.fd));
    return readStatMs(this.#caller.task.core);
  }

  seek(offset: number, whence: number): number {
    const target = whence === SEEK_CUR ? this.#listingPosition + offset : offset;
    if (this.type === S_IFDIR && (whence === SEEK_SET || whence === SEEK_CUR) && target >= 0) {
      return (this.#listingPosition = target);
    }
    return this.#caller.call((calls) => Number(calls.lseek(this.fd, BigInt(offset), whence)));
  }

  /** Every entry, from the start. */
  list(): Map<string, DirectoryEntry> {
    const caller = this.#caller;
    const listing = new Map<string, DirectoryEntry>();
    if (this.type === S_IFDIR) caller.call((calls) => Number(calls.lseek(this.fd, 0n, SEEK_SET)));
    while (caller.call((calls) => calls.getdent(this.fd))) {
      const entry = readEntry(caller.task.core);
      listing.set(entry.name, entry);
    }
    return (this.listing = listing);
  }

  read(buffer: Uint8Array, position?: number): number {
    const offset = position === undefined ? undefined : BigInt(position);
    return this.#caller.call(() => this.#caller.task.read(this.fd, buffer, offset));
  }

  write(bytes: Uint8Array, position?: number): number {
    const offset = position === undefined ? undefined : BigInt(position);
    return this.#caller.call(() => this.#caller.task.write(this.fd, bytes, offset));
  }

  /** Goes on after a short write, and so meets the error that cut it short. */
  writeAll(bytes: Uint8Array, position?: number): number {
    let count = this.write(bytes, position);
    while (count < bytes.length) {
      const more = this.write(bytes.subarray(count), position === undefined ? undefined : position + count);
      if (more === 0) throw this.#caller.error(EIO, "the store took none of the bytes");
      count += more;
    }
    return count;
  }

  /** Reads as much of `length` bytes as the file has. */
  readAll(length: number, position: number): Uint8Array {
    const bytes = new Uint8Array(Math.max(0, Math.min(length, this.stat().size - position)));
    let count = 0;
    for (let more = 1; more > 0 && count < bytes.length; count += more) {
      more = this.read(bytes.subarray(count), position + count);
    }
    return bytes.subarray(0, count);
  }

  sync(): number {
    return this.#caller.call((calls) => calls.fsync(this.fd));
  }

  close(): void {
    const { fd } = this;
    this.fd = CLOSED;
    this.#caller.call((calls) => calls.close(fd));
  }
}
