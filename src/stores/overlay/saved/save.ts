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
  const { root } = layer.table;
  const [before, after] = [directoriesOf(root, "original"), directoriesOf(root, "inode")];

  function numberOf(inode: Inode): number {
    if (numbers.has(inode)) return numbers.get(inode)!;
    const { identity, baseline, edits, target, contents, isDeleted } = inode;
    const record = {
      attributes: savedAttributes(inode),
      ...((before.has(inode) || !after.has(inode)) && {
        identity,
        baseline: identity && (baseline || !after.has(inode)) ? savedAttributes(baseline ?? inode) : undefined,
      }),
      edits,
      target,
      inherited: isDeleted ? undefined : contents?.inherited,
      wasRead: layer.readWhileChanged.has(inode) || undefined,
    };
    frames.push({ record: ["inode", record] });
    for (const frame of pagesOf(inode, bytesOf)) frames.push(frame);
    return numbers.set(inode, numbers.size).size - 1;
  }

  // If another program moves a directory that a guest has open, the guest can go on working in one that neither tree
  // leads to. So each side of an entry is saved only if its tree has the directory.
  for (const inode of new Set([...before, ...after])) {
    const directory = numberOf(inode);
    for (const [name, entry] of inode.entries) {
      const original = before.has(inode) && entry.original ? numberOf(entry.original) : undefined;
      const now = after.has(inode) && entry.inode && { inode: numberOf(entry.inode), spelling: entry.spelling };
      frames.push({ record: ["entry", { directory, name, original, ...now }] });
    }
  }
  for (const record of layer.readings.list()) frames.push({ record });
  frames.push({ record: ["end", { hasNext }] });
  return encodeFrames(frames);
}

/** The directories with entries in the lower store's tree or in the guest's, each after the one that holds it. */
function directoriesOf(root: Inode | undefined, side: "original" | "inode"): Set<Inode> {
  const directories = new Set(root && [root]);
  for (const { entries } of directories) {
    for (const [, { [side]: inode }] of entries) if (inode && isDirectory(inode)) directories.add(inode);
  }
  return directories;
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
