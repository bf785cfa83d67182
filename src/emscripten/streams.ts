// The glue's methods that open files and move their bytes. The glue keeps its descriptor numbers, since it also gives
// them to pipes, sockets and terminals. A stream is the core's if its `shared` part is an `OpenFile`.

import { HUNG_UP, NOT_READY } from "../../assembly/abi/core.js";
import { EBADF, EFAULT, EINVAL, EMFILE } from "../../assembly/abi/errno.js";
import {
  O_ACCMODE,
  O_APPEND,
  O_CREAT,
  O_DIRECTORY,
  O_EXCL,
  O_NOFOLLOW,
  O_RDONLY,
  O_TMPFILE,
  O_TRUNC,
  O_WRONLY,
  S_IFDIR,
  S_IFIFO,
} from "../../assembly/abi/linux.js";
import { toOpenFlags } from "../fs/conversions.js";
import { isCalledBy } from "./call-site.js";
import type { Context } from "./context.js";
import type { GlueBuffer, GlueStream, Methods } from "./glue.js";
import { Mappings } from "./mapping.js";
import { pathOf } from "./nodes.js";
import { OpenFile } from "./open-file.js";
import type { OwnTree } from "./own-tree.js";

const CREATING = O_CREAT | (O_TMPFILE & ~O_DIRECTORY);
const [POLLIN, POLLOUT, POLLERR, POLLHUP] = [1, 4, 8, 16];

export class Streams {
  /** How many of the program's streams are the core's. */
  count = 0;
  /** Called when that has fallen to none. */
  onNone: (() => void) | undefined;
  readonly operations;

  readonly #context: Context;
  readonly #limit: number;
  readonly #mappings: Mappings;
  readonly #path: PropertyDescriptor;

  constructor(context: Context, limit: number) {
    const { original, routes } = context;
    this.#context = context;
    this.#limit = limit;
    this.#mappings = new Mappings(context);
    this.operations = this.#operations();
    this.#path = {
      configurable: true,
      enumerable: false,
      /** A file shows a plain path where that will do. An older glue has no `fstat`, and stats the path instead. */
      get(this: GlueStream): string {
        const file = this.shared as OpenFile;
        const location = file.isOpen && file.type !== S_IFDIR && "fstat" in original && routes.locate(file.fd);
        return location && !location.removed ? location.path : routes.token(file);
      },
    };
  }

  /** Turns a stream that the program has already into one of the core's. It may be holding on to the object. */
  adopt(stream: GlueStream, file: OpenFile): void {
    this.#mappings.adopt(stream);
    this.#hold(Object.assign(stream, this.#fieldsFor(file)));
  }

  methods(ownTree: OwnTree): Partial<Methods> {
    const { FS, original, caller, routes, followUmask } = this.#context;

    /** These helpers of the glue's leave their stream open if they fail, which MEMFS rarely makes them do. */
    const closingOnError =
      (helper: "readFile" | "writeFile" | "createDataFile") =>
      (...args: unknown[]) => {
        const fd = FS.nextfd();
        try {
          return original[helper](...args);
        } catch (error) {
          if (FS.streams[fd]) FS.close(FS.streams[fd]);
          throw error;
        }
      };

    /** This is all that the glue's fdatasync does, by way of two helpers. Someone may have wrapped it since. */
    const getStream = (fd: number) => {
      const stream = original.getStream(fd);
      const mayNeedSync = OpenFile.of(stream, caller)?.mayNeedSync;
      if (mayNeedSync && isCalledBy("__syscall_fdatasync", FS.getStream === getStream ? 3 : 8, getStream))
        this.operations.fsync(stream!);
      return stream;
    };

    return {
      open: (target, given, mode = 0o666) => {
        const path = pathOf(target);
        if (path === undefined) return original.open(target, given, mode);
        const flags = toOpenFlags(given ?? 0);
        // Fails before the file is made, if the glue has no number for it.
        FS.nextfd();
        if (flags & CREATING) followUmask();
        const follow = !(flags & O_NOFOLLOW) && !(flags & O_CREAT && flags & O_EXCL);
        const fd = routes.open(path, follow, flags, mode);
        if (typeof fd === "string") return ownTree.open(fd, flags, mode);
        const file = new OpenFile(caller, fd, flags & ~(O_EXCL | O_TRUNC | O_NOFOLLOW));
        try {
          return FS.createStream(this.#fieldsFor(file));
        } catch (error) {
          file.close();
          throw error;
        }
      },

      close: (stream) => {
        if (!OpenFile.of(stream, caller)) return original.close(stream);
        const { fd } = stream;
        if (fd === null || FS.streams[fd] !== stream) throw caller.error(EBADF);
        if (this.#mappings.keepOpen(stream)) return;
        stream.fd = null;
        FS.closeStream(fd);
      },

      getStream,

      nextfd: () => this.#withinLimit(original.nextfd()),

      /** Every way to duplicate a descriptor ends here. */
      createStream: (fields, fd = -1) => {
        const replaced = FS.streams[this.#withinLimit(fd)];
        let stream;
        try {
          stream = original.createStream(fields, fd);
        } catch (error) {
          // The glue's pipe() would leave its first end open, if there is no number for the second.
          const pipe = fields.fd === undefined && fields.node?.pipe;
          const firstEnd = pipe && FS.streams.find((other) => other?.node.pipe === pipe);
          if (firstEnd) FS.close(firstEnd);
          throw error;
        }
        if (OpenFile.of(stream, caller)) this.#hold(stream);
        this.#release(replaced);
        return stream;
      },

      closeStream: (fd) => {
        const stream = FS.streams[fd];
        original.closeStream(fd);
        this.#release(stream);
      },

      read: (stream, buffer, offset, length, position) => {
        if (!OpenFile.of(stream, caller)) return original.read(stream, buffer, offset, length, position);
        // MEMFS lets a caller ask for more than its buffer holds.
        const room = Array.isArray(buffer) || offset >= buffer.byteLength ? length : buffer.byteLength - offset;
        const bytes = this.#bytesOf(buffer, offset, Math.min(length, room), position);
        const count = this.#fileOf(stream).read(bytes, position);
        if (Array.isArray(buffer)) for (let at = 0; at < count; at++) buffer[offset + at] = bytes[at];
        return count;
      },

      write: (stream, buffer, offset, length, ...rest) => {
        const [position] = rest;
        if (!OpenFile.of(stream, caller)) {
          ownTree.checkSize(
            stream.node,
            (size) => (stream.flags & O_APPEND ? size : (position ?? stream.position)) + length,
          );
          return original.write(stream, buffer, offset, length, ...rest);
        }
        const bytes = this.#bytesOf(buffer, offset, length, position);
        const file = this.#fileOf(stream);
        // Only helpers such as `writeFile` give a last argument, `canOwn`. They ignore the count, and would cut a file short.
        return rest.length > 1 ? file.writeAll(bytes, position) : file.write(bytes, position);
      },

      llseek: (stream, offset, whence) => {
        if (!OpenFile.of(stream, caller)) return original.llseek(stream, offset, whence);
        if (!Number.isInteger(offset)) throw caller.error(EINVAL);
        return this.#fileOf(stream).seek(offset, whence);
      },

      readFile: closingOnError("readFile"),
      writeFile: closingOnError("writeFile"),
      createDataFile: closingOnError("createDataFile"),
    };
  }

  /** What the glue asks of a stream without going through a method of `FS`, or after checks that suit us. */
  #operations() {
    const { caller } = this.#context;
    const readiness = ({ fd }: OpenFile, forWriting: boolean, ready: number, hungUp: number): number => {
      const state = caller.attempt((calls) => calls.readiness(fd, forWriting));
      return state === HUNG_UP ? hungUp : state === NOT_READY || state < 0 ? 0 : ready;
    };
    return {
      fsync: (stream: GlueStream) => this.#fileOf(stream).sync(),
      allocate: (stream: GlueStream, offset: number, length: number) =>
        caller.call((calls) => calls.fallocate(this.#fileOf(stream).fd, BigInt(offset), BigInt(length))),
      mmap: (stream: GlueStream, ...args: [number, number, number, number]) =>
        this.#mappings.map(stream, this.#fileOf(stream), ...args),
      msync: (stream: GlueStream, buffer: GlueBuffer, position: number, length: number) => {
        this.#mappings.sync(stream, this.#fileOf(stream), this.#bytesOf(buffer, 0, length, position), position);
        return 0;
      },
      poll: (stream: GlueStream) => {
        const file = this.#fileOf(stream);
        if (file.type !== S_IFIFO) return POLLIN | POLLOUT;
        const access = file.flags & O_ACCMODE;
        const [mayRead, mayWrite] = [access !== O_WRONLY, access !== O_RDONLY];
        return (
          (mayRead ? readiness(file, false, POLLIN, POLLHUP) : 0) |
          (mayWrite ? readiness(file, true, POLLOUT, POLLERR) : 0)
        );
      },
    };
  }

  #fieldsFor(file: OpenFile) {
    const { routes, makeNode } = this.#context;
    const node = makeNode(() => routes.bareToken(file), false);
    return { node, shared: file, stream_ops: this.operations, seekable: true, ungotten: [], error: false };
  }

  #hold(stream: GlueStream): void {
    Object.defineProperty(stream, "path", this.#path);
    (stream.shared as OpenFile).holders++;
    this.count++;
  }

  #release(stream: GlueStream | null | undefined): void {
    const file = OpenFile.of(stream, this.#context.caller);
    if (!file) return;
    try {
      if (--file.holders > 0) return;
      this.#context.routes.forget(file);
      file.close();
    } finally {
      if (--this.count === 0) this.onNone?.();
    }
  }

  #fileOf(stream: GlueStream): OpenFile {
    if (stream.fd === null) throw this.#context.caller.error(EBADF);
    return stream.shared as OpenFile;
  }

  #withinLimit(fd: number): number {
    const { caller, routes } = this.#context;
    if (fd >= this.#limit && !routes.detached) throw caller.error(EMFILE);
    return fd;
  }

  /** A view of a part of `buffer`, or a copy if that is a plain array. */
  #bytesOf(buffer: GlueBuffer, offset: number, length: number, position: number = 0): Uint8Array {
    const { caller } = this.#context;
    if (!(length >= 0) || !Number.isInteger(position) || position < 0) throw caller.error(EINVAL);
    if (Array.isArray(buffer)) return Uint8Array.from({ length }, (_, at) => buffer[offset + at]);
    if (!(offset >= 0 && offset + length <= buffer.byteLength)) throw caller.error(EFAULT);
    return new Uint8Array(buffer.buffer, buffer.byteOffset + offset, length);
  }
}
