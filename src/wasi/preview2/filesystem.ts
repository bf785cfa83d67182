// wasi:filesystem.

import { dispose } from "../../base/dispose.js";
import { NO_BYTES } from "../component/channels.js";
import { type ErrorCode, check } from "../component/errors.js";
import { firstPiece, readBytes, readerOf, standardStreamOf, writerOf } from "../component/filesystem/contents.js";
import { CommonDescriptor } from "../component/filesystem/descriptor.js";
import { Listing } from "../component/filesystem/listing.js";
import { releaseOrTrap } from "../component/filesystem/open-file.js";
import type { DirectoryEntry } from "../component/filesystem/records.js";
import type { Host } from "../component/host.js";
import type { Instant } from "../component/time.js";
import { toDatetime } from "./clocks.js";
import { InputStream, IoError, OutputStream } from "./io/streams.js";

export interface FilesystemInterfaces {
  "wasi:filesystem/preopens": { getDirectories(): [Descriptor, string][] };
  "wasi:filesystem/types": {
    Descriptor: typeof Descriptor;
    DirectoryEntryStream: typeof DirectoryEntryStream;
    filesystemErrorCode(error: object): ErrorCode | undefined;
  };
}

export class Descriptor extends CommonDescriptor {
  /** @internal */
  static readonly witName = "descriptor";

  /** @internal */
  override get toInstant(): (time: bigint) => Instant {
    return toDatetime;
  }

  readDirectory(): DirectoryEntryStream {
    return new DirectoryEntryStream(this.host, new Listing(this.file));
  }

  read(length: bigint, offset: bigint): [Uint8Array, boolean] {
    if (!standardStreamOf(this.file)) return readBytes(this.file, length, offset);
    const bytes = readerOf(this, offset).read(length, true);
    return [bytes ?? NO_BYTES, !bytes];
  }

  write(buffer: Uint8Array, offset: bigint): bigint {
    if (!standardStreamOf(this.file))
      return BigInt(check(this.file.task.write(this.file.fd, firstPiece(this.host, buffer), offset)));
    writerOf(this, offset, () => false).write(buffer);
    return BigInt(buffer.length);
  }

  readViaStream(offset: bigint): InputStream {
    return new InputStream(this.host, readerOf(this, offset));
  }

  writeViaStream(offset: bigint): OutputStream {
    return new OutputStream(
      this.host,
      writerOf(this, offset, () => this.host.suspends),
    );
  }

  appendViaStream(): OutputStream {
    return new OutputStream(
      this.host,
      writerOf(this, undefined, () => this.host.suspends),
    );
  }
}

export class DirectoryEntryStream {
  /** @internal */
  static readonly witName = "directory-entry-stream";
  readonly #listing: Listing;
  readonly #refund: () => void;

  /** @internal */
  constructor(host: Host, listing: Listing) {
    this.#refund = host.budget.claimResource();
    this.#listing = listing;
  }

  readDirectoryEntry(): DirectoryEntry | undefined {
    return this.#listing.next();
  }

  [dispose](): void {
    this.#refund();
    releaseOrTrap(this.#listing);
  }
}

export function filesystemInterfaces(host: Host): FilesystemInterfaces {
  return {
    "wasi:filesystem/preopens": {
      getDirectories: () => host.directories((file) => new Descriptor(host, file, {}, true)),
    },
    "wasi:filesystem/types": { Descriptor, DirectoryEntryStream, filesystemErrorCode: IoError.codeOf },
  };
}
