import { PAGE_SIZE } from "../../../../assembly/abi/core.js";
import { isDirectory } from "../../../base/modes.js";
import type { StoreAttributes } from "../../contract.js";
import type { Inode } from "../inode.js";
import type { Layer } from "../layer.js";
import { encodeFrames, MOST_DATA, type Frame } from "./frames.js";
import type { Label } from "./records.js";

/**
 * The bytes of the changes as they are now, however late they are read. A part is good until the next is asked for.
 * The lower store is not asked anything, so the guest's work can be saved whatever has become of that.
 */
export function saveLayer(layer: Layer, label: Label, hasNext = false): Generator<Uint8Array> {
  const bytesOf = layer.pages.snapshot();
  const frames: Frame[] = [{ record: ["label", label] }];
  const numbers = new Map<Inode, number>();

  function numberOf(inode: Inode): number {
    if (numbers.has(inode)) return numbers.get(inode)!;
    frames.push({ record: ["inode", describe(layer, inode)] });
    for (const frame of pagesOf(inode, bytesOf)) frames.push(frame);
    numbers.set(inode, numbers.size);
    return numbers.size - 1;
  }

  const { root } = layer.table;
  if (root) {
    // The lower store's directories go first, each after the entry that it came from.
    const directories = new Set([root]);
    for (const side of ["original", "inode"] as const) {
      for (const { entries } of directories) {
        for (const [, { [side]: inode }] of entries) if (inode && isDirectory(inode)) directories.add(inode);
      }
    }
    for (const inode of directories) {
      const directory = numberOf(inode);
      for (const [name, entry] of inode.entries) {
        const [original, now] = [entry.original && numberOf(entry.original), entry.inode && numberOf(entry.inode)];
        frames.push({ record: ["entry", { directory, name, original, inode: now, spelling: entry.spelling }] });
      }
    }
  }
  for (const record of layer.readings.list()) frames.push({ record });
  frames.push({ record: ["end", { hasNext }] });
  return encodeFrames(frames);
}

function describe(layer: Layer, inode: Inode): object {
  const { identity, baseline, edits, target } = inode;
  return {
    attributes: savedAttributes(inode),
    identity,
    baseline: baseline && savedAttributes(baseline),
    edits,
    target,
    inherited: inode.isDeleted ? undefined : inode.contents?.inherited,
    wasRead: layer.readWhileChanged.has(inode) || undefined,
  };
}

function savedAttributes({ mode, nlink, uid, gid, size, atimeNs, mtimeNs, ctimeNs }: Omit<StoreAttributes, "ino">) {
  // A guest can delete more names than a file had at first, if another program has added some.
  return { mode, nlink: Math.max(nlink, 0), uid, gid, size: Number(size), atimeNs, mtimeNs, ctimeNs };
}

function pagesOf({ contents, isDeleted }: Inode, bytesOf: (page: number) => Uint8Array): Frame[] {
  const frames: Frame[] = [];
  let [start, end] = [0, -1];
  for (const [index, page] of contents && !isDeleted ? contents.writtenPages() : []) {
    const position = index * PAGE_SIZE;
    if (position >= contents!.size) break;
    if (position !== end || end - start === MOST_DATA) {
      frames.push({ record: ["pages", { position: (start = position) }], data: [] });
    }
    frames.at(-1)!.data!.push(bytesOf(page).subarray(0, contents!.size - position));
    end = position + PAGE_SIZE;
  }
  return frames;
}
