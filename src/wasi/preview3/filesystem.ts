// wasi:filesystem. Most methods only convert the arguments and results of the descriptor that both versions share.

import { S_IFDIR } from "../../../assembly/abi/linux.js";
import { dispose } from "../../base/dispose.js";
import { fail } from "../component/errors.js";
import { readerOf, writerOf } from "../component/filesystem/contents.js";
import { CommonDescriptor } from "../component/filesystem/descriptor.js";
import { Listing } from "../component/filesystem/listing.js";
import type { DescriptorFlags, DescriptorStat, DirectoryEntry, FileType } from "../component/filesystem/records.js";
import type { MetadataHash, NewTimestamp, OpenFlags, PathFlags } from "../component/filesystem/records.js";
import type { Host } from "../component/host.js";
import { bytesFromGuest } from "./from-guest.js";
import { type FilesystemError, type Outcome, answer, filesystemError } from "./results.js";
import { type ByteStream, bytesToGuest, entriesToGuest } from "./to-guest.js";

/** wasi:filesystem's `descriptor-type`. */
export type DescriptorType =
  { [Type in FileType]: { tag: Type } }[Exclude<FileType, "unknown">] | { tag: "other"; val: string | undefined };

export class Descriptor {
  /** @internal */
  static readonly witName = "descriptor";
  readonly #common: CommonDescriptor;
  readonly #host: Host;
  /** What `get-flags` reports differently from WASI 0.2. */
  readonly #reported: DescriptorFlags;

  /** @internal */
  constructor(common: CommonDescriptor, reported: DescriptorFlags) {
    this.#common = common;
    this.#host = common.host;
    this.#reported = reported;
  }

  readViaStream(offset: bigint): [ByteStream, Outcome<FilesystemError>] {
    return bytesToGuest(this.#host, filesystemError, () => readerOf(this.#common, offset));
  }

  writeViaStream(data: ByteStream, offset: bigint): Outcome<FilesystemError> {
    return bytesFromGuest(this.#host, filesystemError, data, () => writerOf(this.#common, offset, () => true), true);
  }

  appendViaStream(data: ByteStream): Outcome<FilesystemError> {
    return bytesFromGuest(this.#host, filesystemError, data, () => writerOf(this.#common, undefined, () => true), true);
  }

  readDirectory(): [AsyncIterable<DirectoryEntry<DescriptorType>>, Outcome<FilesystemError>] {
    return entriesToGuest(this.#host, filesystemError, () => new Listing(this.#common.file), withVariantType);
  }

  unlinkFileAt(path: string): Promise<void> {
    return answer(this.#host, () => this.#common.unlinkFileAt(path));
  }

  /** For "link/" Linux says ENOTDIR without reading the link. WASI 0.3's tests want `not-permitted` if it leads outside. */
  removeDirectoryAt(path: string): Promise<void> {
    return answer(this.#host, () => {
      try {
        this.#common.removeDirectoryAt(path);
      } catch (error) {
        if (error === "not-directory" && path.endsWith("/")) this.#refuseIfOutside(path);
        throw error;
      }
    });
  }

  renameAt(oldPath: string, newDescriptor: Descriptor, newPath: string): Promise<void> {
    return answer(this.#host, () => this.#common.renameAt(oldPath, newDescriptor.#common, newPath));
  }

  linkAt(oldPathFlags: PathFlags, oldPath: string, newDescriptor: Descriptor, newPath: string): Promise<void> {
    return answer(this.#host, () => this.#common.linkAt(oldPathFlags, oldPath, newDescriptor.#common, newPath));
  }

  createDirectoryAt(path: string): Promise<void> {
    return answer(this.#host, () => this.#common.createDirectoryAt(path));
  }

  symlinkAt(oldPath: string, newPath: string): Promise<void> {
    return answer(this.#host, () => this.#common.symlinkAt(oldPath, newPath));
  }

  readlinkAt(path: string): Promise<string> {
    return answer(this.#host, () => this.#common.readlinkAt(path));
  }

  /** WASI 0.3's tests want `get-flags` to report `write` after `create`, and `mutate-directory` only if it was asked for. */
  openAt(pathFlags: PathFlags, path: string, openFlags: OpenFlags, flags: DescriptorFlags): Promise<Descriptor> {
    const reported = { write: flags.write || openFlags.create, mutateDirectory: flags.mutateDirectory };
    return answer(this.#host, () => new Descriptor(this.#common.openAt(pathFlags, path, openFlags, flags), reported));
  }

  setSize(size: bigint): Promise<void> {
    return answer(this.#host, () => this.#common.setSize(size));
  }

  /** Linux accepts advice for a directory, but WASI 0.3's tests want an error. */
  advise(offset: bigint, length: bigint, advice: string): Promise<void> {
    const common = this.#common;
    return answer(this.#host, () =>
      common.file.type === S_IFDIR ? fail("bad-descriptor") : common.advise(offset, length, advice),
    );
  }

  sync(): Promise<void> {
    return answer(this.#host, () => this.#common.sync());
  }

  syncData(): Promise<void> {
    return answer(this.#host, () => this.#common.syncData());
  }

  setTimes(atime: NewTimestamp, mtime: NewTimestamp): Promise<void> {
    return answer(this.#host, () => this.#common.setTimes(atime, mtime));
  }

  setTimesAt(pathFlags: PathFlags, path: string, atime: NewTimestamp, mtime: NewTimestamp): Promise<void> {
    return answer(this.#host, () => this.#common.setTimesAt(pathFlags, path, atime, mtime));
  }

  getType(): Promise<DescriptorType> {
    return answer(this.#host, () => variantOf(this.#common.getType()));
  }

  getFlags(): Promise<Required<DescriptorFlags>> {
    return answer(this.#host, () => {
      const flags = this.#common.getFlags();
      const { write, mutateDirectory } = this.#reported;
      return { ...flags, write: !!write, mutateDirectory: flags.mutateDirectory && !!mutateDirectory };
    });
  }

  stat(): Promise<DescriptorStat<DescriptorType>> {
    return answer(this.#host, () => withVariantType(this.#common.stat()));
  }

  statAt(pathFlags: PathFlags, path: string): Promise<DescriptorStat<DescriptorType>> {
    return answer(this.#host, () => withVariantType(this.#common.statAt(pathFlags, path)));
  }

  metadataHash(): Promise<MetadataHash> {
    return answer(this.#host, () => this.#common.metadataHash());
  }

  metadataHashAt(pathFlags: PathFlags, path: string): Promise<MetadataHash> {
    return answer(this.#host, () => this.#common.metadataHashAt(pathFlags, path));
  }

  isSameObject(other: Descriptor): Promise<boolean> {
    return answer(this.#host, () => this.#common.isSameObject(other.#common));
  }

  [dispose](): void {
    this.#common[dispose]();
  }

  #refuseIfOutside(path: string): void {
    try {
      this.#common.statAt({ symlinkFollow: true }, path);
    } catch (error) {
      if (error === "not-permitted") throw error;
    }
  }
}

export function preopens(host: Host): [Descriptor, string][] {
  return host.directories(
    3,
    (file) => new Descriptor(new CommonDescriptor(host, file, {}, true), { mutateDirectory: true }),
  );
}

function variantOf(type: FileType): DescriptorType {
  return type === "unknown" ? { tag: "other", val: undefined } : { tag: type };
}

function withVariantType<T extends { type: FileType }>(record: T): Omit<T, "type"> & { type: DescriptorType } {
  return { ...record, type: variantOf(record.type) };
}
