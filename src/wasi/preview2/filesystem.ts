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
import { DESCRIPTOR_CALLS, methodName } from "../component/jco/options.js";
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

  // Under `startAsync` a method may return a promise. The types hide that, to match jco's for a build without JSPI.
  static {
    for (const name of DESCRIPTOR_CALLS.map(methodName)) {
      const method = Reflect.get(CommonDescriptor.prototype, name) as (...args: unknown[]) => unknown;
      Object.defineProperty(this.prototype, name, {
        writable: true,
        configurable: true,
        value(this: Descriptor, ...args: unknown[]) {
          return this.host.stores.mayWait ? callWaiting(this, method, args) : method.apply(this, args);
        },
      });
    }
  }

  /** @internal */
  override get toInstant(): (time: bigint) => Instant {
    return toDatetime;
  }

  readDirectory(): DirectoryEntryStream {
    return new DirectoryEntryStream(this.host, new Listing(this.file));
  }

  read(length: bigint, offset: bigint): [Uint8Array, boolean] {
    if (!standardStreamOf(this.file)) return readBytes(this.file, length, offset) as [Uint8Array, boolean];
    const bytes = readerOf(this, offset).read(length, true) as Uint8Array | undefined;
    return [bytes ?? NO_BYTES, !bytes];
  }

  write(buffer: Uint8Array, offset: bigint): bigint {
    const { host, file } = this;
    if (!standardStreamOf(file))
      return file.call(() => BigInt(check(file.task.write(file.fd, firstPiece(host, buffer), offset)))) as bigint;
    void writerOf(this, offset, () => false).write(buffer);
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

/** Apart from its caller, so that a call that cannot wait makes no closure. */
function callWaiting(descriptor: Descriptor, method: (...args: unknown[]) => unknown, args: unknown[]): unknown {
  return descriptor.file.call(() => method.apply(descriptor, args));
}

export class DirectoryEntryStream {
  /** @internal */
  static readonly witName = "directory-entry-stream";
  readonly #host: Host;
  readonly #listing: Listing;
  readonly #refund: () => void;

  /** @internal */
  constructor(host: Host, listing: Listing) {
    this.#refund = host.budget.claimResource();
    this.#host = host;
    this.#listing = listing;
  }

  readDirectoryEntry(): DirectoryEntry | undefined {
    return this.#listing.next() as DirectoryEntry | undefined;
  }

  [dispose](): void {
    this.#refund();
    releaseOrTrap(this.#host, this.#listing);
  }
}

export function filesystemInterfaces(host: Host): FilesystemInterfaces {
  return {
    "wasi:filesystem/preopens": {
      getDirectories: () => host.directories(2, (file) => new Descriptor(host, file, {}, true)),
    },
    "wasi:filesystem/types": { Descriptor, DirectoryEntryStream, filesystemErrorCode: IoError.codeOf },
  };
}
