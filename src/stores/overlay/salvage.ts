// Reads an overlay's changes after applying has failed. The lower store may be the cause, so none of its errors stops
// this: what the guest wrote is in memory, and is always given.

import { PAGE_SIZE } from "../../../assembly/abi/core.js";
import { unlessFailing } from "../../base/errors.js";
import { isFile, isSymlink } from "../../base/modes.js";
import type { StoreAttributes } from "../contract.js";
import { readAll } from "../common/bytes.js";
import { runNow } from "../common/routine.js";
import { compareTrees, type OverlayChange } from "./changes.js";
import type { Inode } from "./inode.js";
import type { Layer } from "./layer.js";

export interface Salvaged extends OverlayChange {
  /** Absent if the path was deleted. */
  attributes?: StoreAttributes;
  target?: string;
  /** It can be read until the next change is asked for. */
  file?: SalvagedFile;
  /** Whether something that only the lower store had is missing. Reading `file` may set it. */
  isPartial: boolean;
}

export interface SalvagedFile {
  /** The `[start, end]` of each stretch of the file that may be more than a hole, in order. */
  ranges: [number, number][];
  /** Gives zeros for the pages that cannot be read. */
  read(position: number, length: number): Uint8Array;
}

/** The overlay must be mounted, which keeps its root open. */
export function* salvageChanges(layer: Layer): Generator<Salvaged> {
  const { table } = layer;
  const unread = new Set<string>();
  for (const { path, kind, inode } of runNow(
    compareTrees(layer, table.root!, (_, directory) => unread.add(directory)),
  )) {
    const change: Salvaged = {
      path,
      kind,
      attributes: inode?.attributes,
      isPartial: kind === "added" && unread.has(path),
    };
    if (inode && isSymlink(inode)) {
      change.target = inode.target ?? unlessFailing(() => table.reach(inode, (from, name) => from.readlink(name)));
      change.isPartial = change.target === undefined;
    }
    const opened = inode && isFile(inode) ? unlessFailing(() => table.open(inode)) : undefined;
    if (inode && isFile(inode)) change.file = fileOf(inode, () => (change.isPartial = true));
    try {
      yield change;
    } finally {
      if (opened) table.close(opened);
    }
  }
}

function fileOf(inode: Inode, markPartial: () => void): SalvagedFile {
  const { contents, lowerFile } = inode;
  const source = contents
    ? { read: (bytes: Uint8Array, at: number) => contents.read(bytes, at, lowerFile) }
    : lowerFile;

  function readInto(bytes: Uint8Array, position: number): Uint8Array {
    const found = source && unlessFailing(() => readAll(source, position, bytes.length));
    if (found) bytes.set(found);
    if (found?.length !== bytes.length) markPartial();
    if (found || !source || bytes.length <= PAGE_SIZE) return bytes;
    for (let at = 0; at < bytes.length; at += PAGE_SIZE) readInto(bytes.subarray(at, at + PAGE_SIZE), position + at);
    return bytes;
  }

  return { ranges: dataRangesOf(inode), read: (position, length) => readInto(new Uint8Array(length), position) };
}

function dataRangesOf(inode: Inode): [number, number][] {
  const size = Number(inode.size);
  const below = Math.ceil((inode.contents?.inherited ?? size) / PAGE_SIZE) * PAGE_SIZE;
  const written = inode.contents?.writtenRanges() ?? [];
  return [[0, below], ...written.map(([start, end]) => [Math.max(start, below), end])]
    .map(([start, end]): [number, number] => [start, Math.min(end, size)])
    .filter(([start, end]) => start < end);
}
