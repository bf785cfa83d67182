import { EROFS } from "../../../../assembly/abi/errno.js";
import {
  AT_EMPTY_PATH,
  AT_REMOVEDIR,
  AT_SYMLINK_FOLLOW,
  S_IFDIR,
  S_IFIFO,
  W_OK,
} from "../../../../assembly/abi/linux.js";
import type { CoreCalls, Pointer } from "../../../core/calls.js";
import { type Stat, readExactSize, readStat } from "../../../core/records.js";
import { dispose } from "../../../base/dispose.js";
import type { Guest } from "../../guest/guest.js";
import { decodeName, isUtf8 } from "../../../base/names.js";
import { check, errorCode, fail } from "../errors.js";
import { InputStream, OutputStream } from "../io/streams.js";
import { readBytes, readerOf, writerOf } from "./contents.js";
import { DirectoryEntryStream } from "./listing.js";
import { OpenFile } from "./open-file.js";
import type { DescriptorFlags, DescriptorStat, DescriptorType, MetadataHash } from "./records.js";
import type { NewTimestamp, OpenFlags, PathFlags } from "./records.js";
import { descriptorStat, descriptorType, lookupFlags, metadataHash, openFlagsFrom, timesFrom } from "./records.js";

/** What all the descriptors of one guest share. */
export interface Owner {
  guest: Guest;
  /** Paths stay beneath their descriptors. */
  confined: boolean;
  strictMutateDirectory: boolean;
}

const LARGEST_OFFSET = 2n ** 63n - 1n;

/** wasi:filesystem's `descriptor`. Each method decodes, calls the core and encodes. */
export class Descriptor {
  readonly #owner: Owner;
  readonly #file: OpenFile;
  readonly #flags: DescriptorFlags;
  /** Anything may be changed through it. Of a directory, this is `mutate-directory`. */
  readonly #mutable: boolean;

  /** @internal */
  constructor(owner: Owner, file: OpenFile, flags: DescriptorFlags, mutable: boolean) {
    this.#owner = owner;
    this.#file = file;
    this.#flags = flags;
    this.#mutable = mutable;
  }

  unlinkFileAt(path: string): void {
    this.#unlink(path, 0);
  }

  removeDirectoryAt(path: string): void {
    this.#unlink(path, AT_REMOVEDIR);
  }

  renameAt(oldPath: string, newDescriptor: Descriptor, newPath: string): void {
    const rename = (): number =>
      this.#enterWith(newDescriptor).renameat2(
        this.#file.fd,
        this.#path(oldPath),
        newDescriptor.#file.fd,
        this.#secondPath(newPath),
        0,
      );
    check(this.#owner.guest.remove(rename));
  }

  /** The source must be mutable too, or the new name would be a way to change it. */
  linkAt(oldPathFlags: PathFlags, oldPath: string, newDescriptor: Descriptor, newPath: string): void {
    const calls = this.#enterWith(newDescriptor);
    const flags = oldPathFlags.symlinkFollow ? AT_SYMLINK_FOLLOW : 0;
    check(calls.linkat(this.#file.fd, this.#path(oldPath), newDescriptor.#file.fd, this.#secondPath(newPath), flags));
  }

  createDirectoryAt(path: string): void {
    check(this.#enterToChange().mkdirat(this.#file.fd, this.#path(path), 0o777));
  }

  symlinkAt(oldPath: string, newPath: string): void {
    check(this.#enterToChange().symlinkat(this.#secondPath(oldPath), this.#file.fd, this.#path(newPath)));
  }

  readlinkAt(path: string): string {
    const bytes = this.#file.task.readlink(this.#file.fd, checkText(path));
    if (typeof bytes === "number") fail(errorCode(-bytes));
    const target = decodeName(bytes);
    return this.#owner.confined && target.startsWith("/") ? fail("not-permitted") : checkText(target);
  }

  openAt(pathFlags: PathFlags, path: string, openFlags: OpenFlags, flags: DescriptorFlags): Descriptor {
    const changes = flags.write || flags.mutateDirectory || openFlags.create || openFlags.truncate;
    const calls = changes ? this.#enterToChange() : this.#file.enter();
    const fd = check(calls.openat(this.#file.fd, this.#path(path), openFlagsFrom(pathFlags, openFlags, flags), 0o666));
    const file = OpenFile.adopt(this.#file.task, fd);
    const forgone = this.#owner.strictMutateDirectory && !flags.mutateDirectory && isDirectory(file);
    return new Descriptor(this.#owner, file, flags, this.#mutable && !forgone);
  }

  readDirectory(): DirectoryEntryStream {
    return this.#file.type === S_IFDIR ? new DirectoryEntryStream(this.#file) : fail("not-directory");
  }

  read(length: bigint, offset: bigint): [Uint8Array, boolean] {
    return readBytes(this.#file, length, offset);
  }

  write(buffer: Uint8Array, offset: bigint): bigint {
    return BigInt(check(this.#file.task.write(this.#file.fd, buffer, offset)));
  }

  readViaStream(offset: bigint): InputStream {
    if (this.#file.type === S_IFDIR) fail("is-directory");
    return this.#readable ? new InputStream(readerOf(this.#file, offset)) : fail("bad-descriptor");
  }

  writeViaStream(offset: bigint): OutputStream {
    return this.#writeStream(offset);
  }

  appendViaStream(): OutputStream {
    return this.#writeStream(undefined);
  }

  setSize(size: bigint): void {
    check(this.#file.enter().ftruncate(this.#file.fd, size));
  }

  /** Advice is checked and then, as tmpfs does, ignored. */
  advise(offset: bigint, length: bigint, _advice: string): void {
    if (this.#file.type === S_IFIFO) fail("invalid-seek");
    if (offset > LARGEST_OFFSET || length > LARGEST_OFFSET) fail("invalid");
  }

  sync(): void {
    this.#sync();
  }

  syncData(): void {
    this.#sync();
  }

  setTimes(atime: NewTimestamp, mtime: NewTimestamp): void {
    check(this.#enterToChange().futimens(this.#file.fd, ...timesFrom(atime, mtime)));
  }

  setTimesAt(pathFlags: PathFlags, path: string, atime: NewTimestamp, mtime: NewTimestamp): void {
    const calls = this.#enterToChange();
    check(calls.utimensat(this.#file.fd, this.#path(path), ...timesFrom(atime, mtime), lookupFlags(pathFlags)));
  }

  getType(): DescriptorType {
    return descriptorType(this.#file.type);
  }

  getFlags(): Required<DescriptorFlags> {
    const { write, fileIntegritySync, dataIntegritySync, requestedWriteSync } = this.#flags;
    return {
      read: this.#readable,
      write: !!write,
      fileIntegritySync: !!fileIntegritySync,
      dataIntegritySync: !!dataIntegritySync,
      requestedWriteSync: !!requestedWriteSync,
      mutateDirectory: this.#file.type === S_IFDIR && this.#mutable && !this.#onReadOnlyMount(),
    };
  }

  stat(): DescriptorStat {
    return descriptorStat(this.#file.stat(), readExactSize(this.#file.task.core));
  }

  statAt(pathFlags: PathFlags, path: string): DescriptorStat {
    return descriptorStat(this.#statAt(pathFlags, path), readExactSize(this.#file.task.core));
  }

  metadataHash(): MetadataHash {
    return metadataHash(this.#file.stat());
  }

  metadataHashAt(pathFlags: PathFlags, path: string): MetadataHash {
    return metadataHash(this.#statAt(pathFlags, path));
  }

  /** This has no error to return, so what cannot be examined is the same as nothing. */
  isSameObject(other: Descriptor): boolean {
    const [mine, theirs] = [this.#file, other.#file].map((file) =>
      file.closed || file.enter().fstat(file.fd) ? undefined : readStat(file.task.core),
    );
    if (!mine || !theirs || this.#file.task.core !== other.#file.task.core) return false;
    return mine.dev === theirs.dev && mine.ino === theirs.ino;
  }

  [dispose](): void {
    this.#file.release();
  }

  get #readable(): boolean {
    return !!this.#flags.read || !this.#flags.write;
  }

  #unlink(path: string, flags: number): void {
    check(this.#owner.guest.remove(() => this.#enterToChange().unlinkat(this.#file.fd, this.#path(path), flags)));
  }

  #statAt(pathFlags: PathFlags, path: string): Stat {
    check(this.#file.enter().fstatat(this.#file.fd, this.#path(path), lookupFlags(pathFlags)));
    return readStat(this.#file.task.core);
  }

  #sync(): void {
    check(this.#file.enter().fsync(this.#file.fd));
  }

  #writeStream(offset: bigint | undefined): OutputStream {
    return this.#flags.write ? new OutputStream(writerOf(this.#file, offset)) : fail("bad-descriptor");
  }

  #onReadOnlyMount(): boolean {
    return this.#file.enter().faccessat(this.#file.fd, this.#path(""), W_OK, AT_EMPTY_PATH) === -EROFS;
  }

  #enterToChange(): CoreCalls {
    const calls = this.#file.enter();
    return this.#mutable ? calls : fail("read-only");
  }

  /** Components can hand each other descriptors, but one guest's numbers mean nothing to another. */
  #enterWith(other: Descriptor): CoreCalls {
    const calls = this.#enterToChange();
    if (other.#owner !== this.#owner) fail("cross-device");
    return other.#mutable ? calls : fail("read-only");
  }

  #path(path: string): Pointer {
    return this.#file.task.path(checkText(path));
  }

  #secondPath(path: string): Pointer {
    return this.#file.task.secondPath(checkText(path));
  }
}

function checkText(path: string): string {
  return isUtf8(path) ? path : fail("illegal-byte-sequence");
}

/** Of a file that nobody holds yet, which must not stay open if a store fails to say. */
function isDirectory(file: OpenFile): boolean {
  try {
    return file.type === S_IFDIR;
  } catch (error) {
    file.release();
    throw error;
  }
}
