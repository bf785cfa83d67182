// Replays a log into a filesystem.

import { S_IFMT, S_IFSOCK } from "../../../assembly/abi/linux.js";
import { isDirectory, isFile, isSymlink } from "../../base/modes.js";
import { decodeName } from "../../base/names.js";
import type { Attributes, Snapshot, SnapshotFile } from "../../core/snapshot.js";
import type { FileSystem } from "../../fs/file-system.js";
import { checkPlan } from "../../tar/check.js";
import type { Member } from "../../tar/member.js";
import type { Report } from "../../tar/options.js";
import { PlannedDirectory, type PlannedFile } from "../../tar/plan.js";
import { Unpacker } from "../../tar/unpack.js";
import { Catalog, sizeOf } from "./catalog.js";
import type { Log } from "./log.js";
import { BLOCK, entrySize, NO_ID, readRecords, ROOT_ID, type RecordReader } from "./records.js";

interface ReplayedInode {
  attributes: Attributes;
  /** No block from this one on is in `blocks`. */
  endBlock: number;
  blocks?: Map<number, Uint8Array>;
  /** The id of each name's inode. */
  entries?: Map<string, number>;
  /** Set once the plan has the inode. */
  planned?: PlannedFile | PlannedDirectory;
}

/** The inodes that a log describes, including those that no name leads to any more. */
export class Replay implements RecordReader {
  readonly #inodes = new Map<number, ReplayedInode>();
  #lastId = 0;

  /** Reads the whole log, checks it, and then unpacks it into `fs`, which is empty. */
  static async restore(log: Log, fs: FileSystem, report: Report): Promise<Replay> {
    const replay = new Replay();
    const checked = <T>(work: () => T): T => {
      try {
        return work();
      } catch (error) {
        throw error instanceof RangeError ? log.damaged(error.message) : error;
      }
    };
    let bytes = 0;
    for await (const records of log.read()) {
      checked(() => readRecords(records, replay));
      report({ stage: "reading", members: replay.#inodes.size, bytes: (bytes += records.length) });
    }
    const root = checked(() => replay.#plan());
    const process = fs.process();
    try {
      checkPlan(process, "/", root);
      new Unpacker(process, "/", report).unpack(root);
    } finally {
      process.exit();
    }
    return replay;
  }

  inode(id: number, attributes: Attributes, keptBlocks: number): void {
    const inode = this.#inodes.get(id) ?? { attributes, endBlock: 0 };
    this.#inodes.set(id, inode);
    this.#lastId = Math.max(this.#lastId, id);
    inode.attributes = attributes;
    if (keptBlocks >= inode.endBlock) return;
    // A file may be truncated at every save, so loop over whichever is smaller: the dropped range or the stored blocks.
    const blocks = inode.blocks!;
    if (inode.endBlock - keptBlocks < blocks.size) while (inode.endBlock > keptBlocks) blocks.delete(--inode.endBlock);
    else for (const block of blocks.keys()) if (block >= keptBlocks) blocks.delete(block);
    inode.endBlock = keptBlocks;
  }

  data(id: number, firstBlock: number, bytes: Uint8Array): void {
    const inode = this.#find(id);
    const blocks = (inode.blocks ??= new Map());
    let block = firstBlock;
    for (let at = 0; at < bytes.length; at += BLOCK) blocks.set(block++, bytes.subarray(at, at + BLOCK));
    inode.endBlock = Math.max(inode.endBlock, block);
  }

  entry(directoryId: number, name: string, id: number): void {
    const entries = (this.#find(directoryId).entries ??= new Map());
    if (id === NO_ID) entries.delete(name);
    else entries.set(name, id);
  }

  /** Builds the catalog of the restored files, matching each to its id. `snapshot` was taken right after restoring. */
  catalog(snapshot: Snapshot): Catalog {
    const catalog = new Catalog(snapshot, this.#lastId + 1);
    const pending: [SnapshotFile, number][] = [[snapshot.top, ROOT_ID]];
    for (let next; (next = pending.pop());) {
      const [file, id] = next;
      const stat = snapshot.stat(file);
      let size = sizeOf(stat);
      for (const entry of isDirectory(stat) ? snapshot.entries(file) : []) {
        pending.push([entry, this.#find(id).entries!.get(entry.name)!]);
        size += entrySize(entry.name);
      }
      catalog.enter(file, stat, { id, size });
    }
    return catalog;
  }

  #plan(): PlannedDirectory {
    const root = new PlannedDirectory();
    const pending: [PlannedDirectory, ReplayedInode][] = [[root, this.#find(ROOT_ID)]];
    for (let next; (next = pending.pop());) {
      const [directory, inode] = next;
      if (inode.planned) throw new RangeError("a directory has two names");
      inode.planned = directory;
      directory.member = memberOf(inode.attributes);
      for (const [name, id] of inode.entries ?? []) {
        const child = this.#find(id);
        // As in a tar archive, the name of a socket is not kept.
        if ((child.attributes.mode & S_IFMT) === S_IFSOCK) continue;
        const entry = isDirectory(child.attributes) ? new PlannedDirectory(directory, name) : planFile(child);
        if (entry instanceof PlannedDirectory) pending.push([entry, child]);
        directory.entries.set(name, entry);
      }
    }
    return root;
  }

  #find(id: number): ReplayedInode {
    const inode = this.#inodes.get(id);
    if (!inode) throw new RangeError(`inode ${id} is missing`);
    return inode;
  }
}

/** All the names of one inode get the same object, which is how a plan has hard links. */
function planFile(inode: ReplayedInode): PlannedFile {
  if (inode.planned) return inode.planned as PlannedFile;
  const member = memberOf(inode.attributes);
  const content: Uint8Array[] = [];
  if (isSymlink(member)) member.target = decodeName(inode.blocks?.get(0) ?? new Uint8Array());
  for (const [block, bytes] of isFile(member) && inode.blocks ? [...inode.blocks].sort(([a], [b]) => a - b) : []) {
    const offset = BigInt(block) * BigInt(BLOCK);
    const length = Math.min(bytes.length, Number(member.size - offset));
    if (length <= 0) throw new RangeError("a file has a block past its end");
    member.extents.push({ offset, length });
    content.push(bytes.subarray(0, length));
  }
  inode.blocks = undefined;
  return (inode.planned = { member, content });
}

function memberOf(attributes: Attributes): Member {
  return { ...attributes, path: "", target: "", extents: [] };
}
