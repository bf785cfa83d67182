// Rebuilds an overlay's changes from a file that anyone may have written. Whatever the file holds, the result is a state
// that a guest could have made. What it says of the lower store is not trusted either: applying checks all of that.

import { PAGE_SIZE } from "../../../../assembly/abi/core.js";
import { S_IFMT } from "../../../../assembly/abi/linux.js";
import { isDirectory, isFile, isSymlink, PERMISSIONS } from "../../../base/modes.js";
import { encodeName } from "../../../base/names.js";
import { awaitStores } from "../../../core/restartable.js";
import { ByteReader, chunksOf, type ByteSource } from "../../../io/byte-source.js";
import { identityOf, inventIno, type Identified } from "../../common/attributes.js";
import { openStore } from "../../common/open.js";
import { closeAfter } from "../../common/release.js";
import type { AsyncStore } from "../../contract.js";
import { Contents } from "../contents.js";
import { InodeTable } from "../inode-table.js";
import { Inode } from "../inode.js";
import { blocksOfTarget, Layer } from "../layer.js";
import type { Restorer } from "../readings.js";
import { damaged, decodeFrames } from "./frames.js";
import { parseRecord, type Fields, type Label } from "./records.js";

/** Reads each of the saved overlays in `source`. `lowerFor` gives the store that it lies on. */
export async function loadLayers(source: ByteSource, lowerFor: (label: Label) => AsyncStore): Promise<Layer[]> {
  const chunks = chunksOf(source, () => {});
  const reader = new ByteReader(chunks);
  const layers = [];
  try {
    for (let hasNext = true; hasNext;) {
      const frames = decodeFrames(reader);
      const [kind, label] = parseRecord((await frames.next()).value.record);
      check(kind === "label", "it has no label");
      const loader = new Loader(lowerFor(label));
      for await (const { record, data } of frames) {
        const end = await loader.add(record, data);
        if (!end) continue;
        hasNext = end.hasNext ?? false;
        break;
      }
      layers.push(loader.finish());
    }
    check((await reader.read(1)).length === 0, "it goes on after its end");
    return layers;
  } finally {
    await chunks.return();
  }
}

function check(condition: unknown, problem: string): asserts condition {
  if (!condition) throw damaged(problem);
}

class Loader {
  readonly #layer: Layer;
  readonly #inodes: Inode[] = [];
  readonly #readings: Restorer;
  /** The top's device, as it was numbered when the overlay was saved and as it is now. A restart may change it. */
  #device?: { saved: string; now: Identified["dev"] };
  /** How many names each inode has in the lower store's tree. */
  readonly #oldNames = new Map<Inode, number>();

  constructor(lower: AsyncStore) {
    this.#layer = new Layer(new InodeTable(lower));
    this.#readings = this.#layer.readings.restorer();
  }

  /** Gives the last record, once it has come. */
  async add(record: unknown, data: Uint8Array): Promise<Fields<"end"> | undefined> {
    const [kind, fields] = parseRecord(record);
    check(kind !== "label" && (kind === "pages") === data.length > 0, "a record is out of place");
    if (kind === "end") return fields;
    if (kind === "inode" && !this.#device) await this.#findDevice(fields);
    if (kind === "inode") this.#addInode(fields);
    else if (kind === "pages") this.#addPages(fields.position, data);
    else if (kind === "entry") this.#addEntry(fields);
    else if (kind === "readings") check(this.#readings.addDirectory(fields), "a reading has no directory");
    else {
      const { isSettled = false, wasMissed = false } = fields.reading;
      const identity = identityOf(this.#identify(fields.reading.identity));
      const reading = { ...fields.reading, identity, isSettled, wasMissed };
      check(this.#readings.add(reading, fields.place, fields.isShared), "a reading has no directory");
    }
  }

  finish(): Layer {
    const { table, account } = this.#layer;
    const newNames = this.#countNewNames();
    for (const inode of this.#inodes) {
      const [before, after] = [this.#oldNames.get(inode) ?? 0, newNames.get(inode) ?? 0];
      check(before + after > 0, "a file has no name");
      if (!isDirectory(inode)) inode.nlink = inode.identity ? Math.max(inode.nlink, after) : after;
      else if (after > 0) inode.nlink ||= 1;
      else {
        inode.nlink = 0;
        for (const [, entry] of inode.entries) check(!entry.inode, "a deleted directory is not empty");
      }
      check(!isDirectory(inode) || !inode.identity || before > 0, "a directory comes from nowhere");
      inode.charged = Math.max(0, after - before);
      account.charge(blocksOfTarget(inode), inode.charged);
      inode.pinned = true;
      table.hold(inode);
    }
    const root = (table.root = this.#inodes.at(0));
    if (root && !root.edits && root.entries.isEmpty) this.#layer.reset();
    return this.#layer;
  }

  async #findDevice({ attributes, identity }: Fields<"inode">): Promise<void> {
    check(identity && isDirectory(attributes), "its top is not a directory");
    const now = await awaitStores(() => closeAfter(openStore(this.#layer.table.lower), (top) => top.stat().dev));
    this.#device = { saved: identity.split(":")[0], now };
  }

  #addInode({ attributes, identity, baseline, edits, target, inherited, wasRead }: Fields<"inode">): void {
    const isTop = this.#inodes.length === 0;
    const isWritten = inherited !== undefined;
    if (identity) {
      check(target === undefined && (baseline || (!edits && !isWritten)), "a change is not based on anything");
      check(!baseline || !((baseline.mode ^ attributes.mode) & S_IFMT), "a file changes its type");
    } else {
      const isWhole = isSymlink(attributes) ? target : !target && (isWritten || isDirectory(attributes));
      check(isWhole && !baseline, "a new file is incomplete");
    }
    const mostInherited = Math.min(attributes.size, baseline?.size ?? 0);
    check(!isWritten || (isFile(attributes) && inherited <= mostInherited), "a file's contents are not valid");
    check(!isSymlink(attributes) || edits?.mode === undefined, "a symlink is given a mode");

    // What is shown must be what applying would do, so these come from where applying takes them.
    const { mode, uid, gid } = { ...(baseline ?? attributes), ...edits };
    const size = target ? encodeName(target).length : isWritten ? attributes.size : (baseline ?? attributes).size;
    const shown = { ...attributes, mode: (attributes.mode & S_IFMT) | (mode & PERMISSIONS), uid, gid, size };
    const number = identity ? this.#identify(identity) : { ino: inventIno() };
    const inode = new Inode({ ...shown, ...number }, identity && identityOf(number));
    Object.assign(inode, { baseline: baseline && { ...baseline, ...number }, edits });
    inode.setBody(isWritten ? new Contents(this.#layer.pages, size, inherited) : target);
    if (wasRead) this.#layer.readWhileChanged.add(inode);
    if (isTop) this.#oldNames.set(inode, 1);
    this.#inodes.push(inode);
  }

  #addPages(position: number, data: Uint8Array): void {
    const contents = this.#inodes.at(-1)?.contents;
    const end = position + data.length;
    const areWhole = contents && position % PAGE_SIZE === 0 && (end % PAGE_SIZE === 0 || end === contents.size);
    check(areWhole && end <= contents.size, "a file's contents are not valid");
    contents.restore(data, position);
  }

  #addEntry({ directory: number, name, spelling, ...numbers }: Fields<"entry">): void {
    const [directory, original, inode] = [number, numbers.original, numbers.inode].map((at) => {
      check(at === undefined || at < this.#inodes.length, "a name leads to no file");
      return at === undefined ? undefined : this.#inodes[at];
    });
    check(directory && isDirectory(directory) && !directory.entries.has(name), "a name is out of place");
    check(spelling === undefined || (inode && spelling !== name), "a name is misspelt");
    for (const each of original === inode && spelling === undefined ? [] : [original, inode]) {
      check(!each?.followsLower, "a change is not based on anything");
    }
    if (original) {
      // A directory gets its one origin before any of its entries, so no origin leads round in a circle.
      const count = this.#oldNames.get(original) ?? 0;
      const isInPlace = original.identity && this.#oldNames.has(directory) && !(count > 0 && isDirectory(original));
      check(isInPlace, "a name is out of place");
      original.origin ??= { directory, name };
      this.#oldNames.set(original, count + 1);
    }
    directory.entries.set(name, spelling === undefined ? { inode, original } : { inode, original, spelling });
  }

  /** Goes through the guest's tree, which must be a tree. */
  #countNewNames(): Map<Inode, number> {
    const counts = new Map(this.#inodes.slice(0, 1).map((top) => [top, 1]));
    for (const directory of counts.keys()) {
      for (const [, { inode }] of isDirectory(directory) ? directory.entries : []) {
        if (!inode) continue;
        check(!isDirectory(inode) || !counts.has(inode), "a directory has two names");
        if (isDirectory(inode)) inode.entries.parent = directory;
        counts.set(inode, (counts.get(inode) ?? 0) + 1);
      }
    }
    return counts;
  }

  #identify(identity: string): Identified {
    const [dev, ino] = identity.split(":");
    const { saved, now } = this.#device ?? { now: 0n };
    const isOnTop = dev === saved;
    return { dev: isOnTop ? now : typeof now === "bigint" ? BigInt(dev) : Number(dev), ino: BigInt(ino) };
  }
}
