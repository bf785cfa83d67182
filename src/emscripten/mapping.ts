// mmap. Emscripten has no virtual memory: a mapping is a copy in the program's heap, which msync and munmap write back.
// They name the file by the number of the descriptor that was mapped, whatever has that number by then.

import { EBADF, ENODEV } from "../../assembly/abi/errno.js";
import { O_APPEND, S_IFREG } from "../../assembly/abi/linux.js";
import { isCalledBy } from "./call-site.js";
import type { Context } from "./context.js";
import { bytesOf, type GlueNode, type GlueStream } from "./glue.js";
import type { OpenFile } from "./open-file.js";

const PROT_WRITE = 2;
const MAP_PRIVATE = 2;
const PIECE = 65_536;

/** A mapping whose changes go to its file. */
interface Mapping {
  position: number;
  /** Its bytes when it was made or last written back. */
  before: Uint8Array;
  /** Whether we will be able to tell when it is unmapped. */
  hasEnd: boolean;
}

export class Mappings {
  readonly #context: Context;
  readonly #byStream = new WeakMap<GlueStream, Mapping[]>();
  /** The MEMFS file of each stream from before attaching, which may have been mapped then. */
  readonly #earlier = new WeakMap<GlueStream, GlueNode>();
  /** Streams that the program has closed, and that stay open for their mappings. */
  readonly #lingering = new WeakSet<GlueStream>();

  constructor(context: Context) {
    this.#context = context;
  }

  adopt(stream: GlueStream): void {
    this.#earlier.set(stream, stream.node);
  }

  /** Lets MEMFS make the copy, since only the glue can reach the allocator of every build. */
  map(stream: GlueStream, file: OpenFile, ...args: [number, number, number, number]): unknown {
    const { FS, caller } = this.#context;
    const [length, position, protection, flags] = args;
    if (file.type !== S_IFREG) throw caller.error(ENODEV);
    const contents = file.readAll(length, position);
    const node = { mode: S_IFREG, contents, usedBytes: contents.length };
    const mapped = FS.root.mount.type.stream_ops.mmap({ node }, length, 0, protection, flags);
    if (protection & PROT_WRITE && !(flags & MAP_PRIVATE)) {
      this.#add(stream, { position, before: padded(contents, length), hasEnd: isCalledBy("_mmap_js") });
    }
    return mapped;
  }

  /** Called as the program closes `stream`. If this is true, it must stay open and keep its number. */
  keepOpen(stream: GlueStream): boolean {
    if (!this.#isMapped(stream) || this.#lingering.has(stream)) return false;
    this.#lingering.add(stream);
    return true;
  }

  sync(stream: GlueStream, file: OpenFile, bytes: Uint8Array, position: number): void {
    const isEnd = isCalledBy("_munmap_js");
    const mapping = this.#find(stream, bytes, position);
    try {
      writeBack(file, bytes, position, mapping.before.subarray(position - mapping.position));
    } finally {
      const rest = this.#byStream.get(stream)!.filter((other) => other !== mapping || !isEnd);
      this.#byStream.set(stream, rest);
      if (this.#lingering.has(stream) && !this.#isMapped(stream)) this.#context.FS.close(stream);
    }
  }

  /** The glue does not give the address. Of several mappings of one range, it is the one that `bytes` is most like. */
  #find(stream: GlueStream, bytes: Uint8Array, position: number): Mapping {
    const covers = ({ position: start, before }: Mapping): boolean =>
      start <= position && position + bytes.length <= start + before.length;
    const candidates = this.#byStream.get(stream)?.filter(covers) ?? [];
    if (candidates.length === 1) return candidates[0];
    if (candidates.length > 1) {
      const distances = candidates.map(({ position: start, before }) =>
        bytes.reduce((count, byte, at) => count + Number(byte !== before[position - start + at]), 0),
      );
      return candidates[distances.indexOf(Math.min(...distances))];
    }
    const node = this.#earlier.get(stream);
    if (!node) throw this.#context.caller.error(EBADF, "the descriptor is no longer that of the file that was mapped");
    const before = padded(bytesOf(node).subarray(position, position + bytes.length), bytes.length);
    return this.#add(stream, { position, before, hasEnd: false });
  }

  #add(stream: GlueStream, mapping: Mapping): Mapping {
    this.#byStream.set(stream, [...(this.#byStream.get(stream) ?? []), mapping]);
    return mapping;
  }

  #isMapped(stream: GlueStream): boolean {
    return this.#byStream.get(stream)?.some(({ hasEnd }) => hasEnd) ?? false;
  }
}

/** Past the end of its file, a mapping holds zeros. */
function padded(bytes: Uint8Array, length: number): Uint8Array {
  if (bytes.length === length) return bytes;
  const whole = new Uint8Array(length);
  whole.set(bytes);
  return whole;
}

/**
 * Writes only what the program has changed, so that what others have written to the file since is not undone. As on Linux,
 * a mapping never makes its file longer.
 */
function writeBack(file: OpenFile, bytes: Uint8Array, position: number, before: Uint8Array): void {
  const end = Math.min(bytes.length, file.stat().size - position);
  const { flags } = file;
  file.flags = flags & ~O_APPEND;
  try {
    for (let start = 0; start < end; start += PIECE) {
      let [from, to] = [start, Math.min(start + PIECE, end)];
      while (from < to && bytes[from] === before[from]) from++;
      while (from < to && bytes[to - 1] === before[to - 1]) to--;
      if (from === to) continue;
      const merged = file.readAll(to - from, position + from);
      for (let at = from; at < to; at++) if (bytes[at] !== before[at]) merged[at - from] = bytes[at];
      file.writeAll(merged, position + from);
    }
  } finally {
    file.flags = flags;
  }
  before.set(bytes.subarray(0, Math.max(0, end)));
}
