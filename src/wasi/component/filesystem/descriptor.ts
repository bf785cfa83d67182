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
import { type Stat, readExactIno, readExactSize, readStat } from "../../../core/records.js";
import { dispose } from "../../../base/dispose.js";
import { decodeName, isUtf8 } from "../../../base/names.js";
import { check, fail } from "../errors.js";
import type { Host } from "../host.js";
import { type Instant, toInstant } from "../time.js";
import { type OpenFile, releaseOrTrap } from "./open-file.js";
import type { DescriptorFlags, DescriptorStat, FileType, MetadataHash } from "./records.js";
import type { NewTimestamp, OpenFlags, PathFlags } from "./records.js";
import { descriptorStat, fileType, lookupFlags, metadataHash, openFlagsFrom, timesFrom } from "./records.js";

const LARGEST_OFFSET = 2n ** 63n - 1n;

/**
 * The methods of wasi:filesystem's `descriptor` that WASI 0.2 and 0.3 share. Each decodes, calls the core and encodes. A
 * method that meets a store that waits is run again from its start.
 */
export class CommonDescriptor {
  /** @internal */
  readonly host: Host;
  /** @internal */
  readonly file: OpenFile;
  /** @internal The flags that the guest asked for. */
  readonly flags: DescriptorFlags;
  /** Whether changes may be made through this descriptor. For a directory, this is `mutate-directory`. */
  readonly #mutable: boolean;
  readonly #refund: () => void;

  /** @internal */
  constructor(host: Host, file: OpenFile, flags: DescriptorFlags, mutable: boolean) {
    this.#refund = host.budget.claimResource();
    this.host = host;
    this.file = file;
    this.flags = flags;
    this.#mutable = mutable;
  }

  /** @internal Converts a file's times. WASI 0.2 overrides this, because it has no times before 1970. */
  get toInstant(): (time: bigint) => Instant {
    return toInstant;
  }

  unlinkFileAt(path: string): void {
    this.#unlink(path, 0);
  }

  removeDirectoryAt(path: string): void {
    this.#unlink(path, AT_REMOVEDIR);
  }

  renameAt(oldPath: string, newDescriptor: this, newPath: string): void {
    const rename = (): number =>
      this.#enterWith(newDescriptor).renameat2(
        this.file.fd,
        this.#path(oldPath),
        newDescriptor.file.fd,
        this.#secondPath(newPath),
        0,
      );
    check(this.host.guest.under("beforeRemove", rename));
  }

  /** The source must be mutable too, or the guest could change the file through its new name. */
  linkAt(oldPathFlags: PathFlags, oldPath: string, newDescriptor: this, newPath: string): void {
    const flags = oldPathFlags.symlinkFollow ? AT_SYMLINK_FOLLOW : 0;
    const link = (): number =>
      this.#enterWith(newDescriptor).linkat(
        this.file.fd,
        this.#path(oldPath),
        newDescriptor.file.fd,
        this.#secondPath(newPath),
        flags,
      );
    check(this.host.guest.under("beforeOpen", link));
  }

  createDirectoryAt(path: string): void {
    check(this.#enterToChange().mkdirat(this.file.fd, this.#path(path), 0o777));
  }

  symlinkAt(oldPath: string, newPath: string): void {
    check(this.#enterToChange().symlinkat(this.#secondPath(oldPath), this.file.fd, this.#path(newPath)));
  }

  readlinkAt(path: string): string {
    const bytes = this.file.task.readlink(this.file.fd, checkText(path));
    if (typeof bytes === "number") check(bytes);
    const target = decodeName(bytes as Uint8Array);
    return this.host.confined && target.startsWith("/") ? fail("not-permitted") : checkText(target);
  }

  openAt(pathFlags: PathFlags, path: string, openFlags: OpenFlags, flags: DescriptorFlags): this {
    const changes = flags.write || flags.mutateDirectory || openFlags.create || openFlags.truncate;
    const open = (): number => {
      const calls = changes ? this.#enterToChange() : this.file.enter();
      return calls.openat(this.file.fd, this.#path(path), openFlagsFrom(pathFlags, openFlags, flags), 0o666);
    };
    const file = this.file.adopt(check(this.host.guest.under("beforeOpen", open)));
    const readOnly = this.host.strictMutateDirectory && !flags.mutateDirectory && file.type === S_IFDIR;
    const SameClass = this.constructor as typeof CommonDescriptor;
    return new SameClass(this.host, file, flags, this.#mutable && !readOnly) as this;
  }

  setSize(size: bigint): void {
    check(this.file.enter().ftruncate(this.file.fd, size));
  }

  /** Like tmpfs, this checks the arguments and ignores the advice. */
  advise(offset: bigint, length: bigint, _advice: string): void {
    if (this.file.type === S_IFIFO) fail("invalid-seek");
    if (offset > LARGEST_OFFSET || length > LARGEST_OFFSET) fail("invalid");
  }

  sync(): void {
    this.#sync();
  }

  syncData(): void {
    this.#sync();
  }

  setTimes(atime: NewTimestamp, mtime: NewTimestamp): void {
    check(this.#enterToChange().futimens(this.file.fd, ...timesFrom(atime, mtime)));
  }

  setTimesAt(pathFlags: PathFlags, path: string, atime: NewTimestamp, mtime: NewTimestamp): void {
    const calls = this.#enterToChange();
    check(calls.utimensat(this.file.fd, this.#path(path), ...timesFrom(atime, mtime), lookupFlags(pathFlags)));
  }

  getType(): FileType {
    return fileType(this.file.type);
  }

  getFlags(): Required<DescriptorFlags> {
    const { write, fileIntegritySync, dataIntegritySync, requestedWriteSync } = this.flags;
    return {
      read: isReadable(this.flags),
      write: !!write,
      fileIntegritySync: !!fileIntegritySync,
      dataIntegritySync: !!dataIntegritySync,
      requestedWriteSync: !!requestedWriteSync,
      mutateDirectory: this.file.type === S_IFDIR && this.#mutable && !this.#onReadOnlyMount(),
    };
  }

  stat(): DescriptorStat {
    return descriptorStat(this.file.stat(), readExactSize(this.file.task.core), this.toInstant);
  }

  statAt(pathFlags: PathFlags, path: string): DescriptorStat {
    return descriptorStat(this.#statAt(pathFlags, path), readExactSize(this.file.task.core), this.toInstant);
  }

  metadataHash(): MetadataHash {
    return metadataHash(this.file.stat(), readExactIno(this.file.task.core));
  }

  metadataHashAt(pathFlags: PathFlags, path: string): MetadataHash {
    return metadataHash(this.#statAt(pathFlags, path), readExactIno(this.file.task.core));
  }

  /** This call has no error to return, so a file that cannot be examined differs from every file. */
  isSameObject(other: this): boolean {
    const mine = identityOf(this.file);
    return mine !== undefined && mine === identityOf(other.file) && this.file.task.core === other.file.task.core;
  }

  [dispose](): void {
    this.#refund();
    releaseOrTrap(this.host, this.file);
  }

  #unlink(path: string, flags: number): void {
    const unlink = (): number => this.#enterToChange().unlinkat(this.file.fd, this.#path(path), flags);
    check(this.host.guest.under("beforeRemove", unlink));
  }

  #statAt(pathFlags: PathFlags, path: string): Stat {
    check(this.file.enter().fstatat(this.file.fd, this.#path(path), lookupFlags(pathFlags)));
    return readStat(this.file.task.core);
  }

  #sync(): void {
    check(this.file.enter().fsync(this.file.fd));
  }

  #onReadOnlyMount(): boolean {
    return this.file.enter().faccessat(this.file.fd, this.#path(""), W_OK, AT_EMPTY_PATH) === -EROFS;
  }

  #enterToChange(): CoreCalls {
    const calls = this.file.enter();
    return this.#mutable ? calls : fail("read-only");
  }

  /** Components can hand each other descriptors, but the core cannot use descriptors of two tasks in one call. */
  #enterWith(other: CommonDescriptor): CoreCalls {
    const calls = this.#enterToChange();
    if (other.host !== this.host) fail("cross-device");
    return other.#mutable ? calls : fail("read-only");
  }

  #path(path: string): Pointer {
    return this.file.task.path(checkText(path));
  }

  #secondPath(path: string): Pointer {
    return this.file.task.secondPath(checkText(path));
  }
}

export function isReadable({ read, write }: DescriptorFlags): boolean {
  return !!read || !write;
}

function identityOf(file: OpenFile): string | undefined {
  if (file.closed || file.enter().fstat(file.fd) < 0) return undefined;
  return `${readStat(file.task.core).dev}:${readExactIno(file.task.core)}`;
}

function checkText(path: string): string {
  return isUtf8(path) ? path : fail("illegal-byte-sequence");
}
