// mmap. Emscripten has no virtual memory: a mapping is a copy in the program's heap, which msync and munmap write back.

import { ENODEV } from "../../assembly/abi/errno.js";
import { O_APPEND, S_IFREG } from "../../assembly/abi/linux.js";
import type { Context } from "./context.js";
import type { OpenFile } from "./open-file.js";

const PROT_WRITE = 2;
const MAP_PRIVATE = 2;
const PIECE = 65_536;

/** Lets MEMFS make the copy, since only the glue can reach the allocator of every build. */
export function map({ FS, caller }: Context, file: OpenFile, ...args: [number, number, number, number]): unknown {
  const [length, position, protection, flags] = args;
  if (file.type !== S_IFREG) throw caller.error(ENODEV);
  const contents = file.readAll(length, position);
  if (protection & PROT_WRITE && !(flags & MAP_PRIVATE)) (file.mappings ??= new Map()).set(position, contents);
  const node = { mode: S_IFREG, contents, usedBytes: contents.length };
  return FS.root.mount.type.stream_ops.mmap({ node }, length, 0, protection, flags);
}

/**
 * Writes only what the program has changed, so that what others have written to the file since is not undone. As on Linux,
 * a mapping never makes its file longer.
 */
export function writeBack(file: OpenFile, bytes: Uint8Array, position: number): void {
  const before = file.mappings?.get(position) ?? new Uint8Array();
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
  before.set(bytes.subarray(0, Math.max(0, Math.min(end, before.length))));
}
