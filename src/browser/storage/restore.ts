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
import { BLOCK, entrySize, readRecords, ROOT_ID } from "./records.js";
import { Replay, type ReplayedInode } from "./replay.js";

interface Inode extends ReplayedInode<Uint8Array> {
  /** Set once the plan has the inode. */
  planned?: PlannedFile | PlannedDirectory;
}

export class Restorer extends Replay<Uint8Array> {
  /** Reads the whole log, checks it, and then unpacks it into `fs`, which is empty. */
  static async restore(log: Log, fs: FileSystem, report: Report): Promise<Restorer> {
    const replay = new Restorer();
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
      report({ stage: "reading", members: replay.inodes.size, bytes: (bytes += records.length) });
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

  /** Builds the catalog of the restored files, matching each to its id. `snapshot` was taken right after restoring. */
  catalog(snapshot: Snapshot): Catalog {
    const catalog = new Catalog(snapshot, this.lastId + 1);
    const pending: [SnapshotFile, number][] = [[snapshot.top, ROOT_ID]];
    for (let next; (next = pending.pop());) {
      const [file, id] = next;
      const stat = snapshot.stat(file);
      let size = sizeOf(stat);
      for (const entry of isDirectory(stat) ? snapshot.entries(file) : []) {
        pending.push([entry, this.find(id).entries!.get(entry.name)!]);
        size += entrySize(entry.name);
      }
      catalog.enter(file, stat, { id, size });
    }
    return catalog;
  }

  protected block(bytes: Uint8Array): Uint8Array {
    return bytes;
  }

  #plan(): PlannedDirectory {
    const root = new PlannedDirectory();
    const pending: [PlannedDirectory, Inode][] = [[root, this.find(ROOT_ID)]];
    for (let next; (next = pending.pop());) {
      const [directory, inode] = next;
      if (inode.planned) throw new RangeError("a directory has two names");
      inode.planned = directory;
      directory.member = memberOf(inode.attributes);
      for (const [name, id] of inode.entries ?? []) {
        const child = this.find(id);
        // As in a tar archive, the name of a socket is not kept.
        if ((child.attributes.mode & S_IFMT) === S_IFSOCK) continue;
        const entry = isDirectory(child.attributes) ? new PlannedDirectory(directory, name) : planFile(child);
        if (entry instanceof PlannedDirectory) pending.push([entry, child]);
        directory.entries.set(name, entry);
      }
    }
    return root;
  }
}

/** All the names of one inode get the same object, which is how a plan has hard links. */
function planFile(inode: Inode): PlannedFile {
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
