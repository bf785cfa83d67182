// Finds what a save may remove from the log ahead of its other changes, to make room for them. The tab may die between
// the two, so that is only what has been deleted for good: never a file that was moved, or that another has replaced.

import { isDirectory } from "../../base/modes.js";
import type { Snapshot, SnapshotFile } from "../../core/snapshot.js";
import type { Catalog } from "./catalog.js";
import { Sieve } from "./compact.js";
import type { Head } from "./head.js";
import type { Log } from "./log.js";
import type { Bytes } from "./opfs.js";
import { Pacer } from "./pacer.js";
import { NO_ID, RecordWriter, ROOT_ID } from "./records.js";

export interface Deletions {
  /** The records that remove the names. */
  records: Bytes;
  /** The log once it has those records and is compacted. Only the sizes of its segments are right. */
  rest: Head;
  isEverything: boolean;
}

/** A name in the last save. */
interface Name {
  parent?: Name;
  name: string;
  id: number;
  stays: boolean;
  /** The files that are now in its place, whether or not the directories above it have been moved or made again. */
  successors: SnapshotFile[];
}

/** Changes nothing. `onStep` may throw to cancel. */
export async function findDeletions(
  log: Log,
  catalog: Catalog,
  snapshot: Snapshot,
  onStep: () => void,
): Promise<Deletions | undefined> {
  const sieve = await Sieve.of(log, onStep);
  const out = new RecordWriter(new Uint8Array());
  for (const { parent, name, stays } of await judgeNames(sieve, catalog, snapshot)) {
    if (!stays && parent!.stays) out.entry(parent!.id, name, NO_ID);
  }
  const records = out.take();
  if (records.length === 0) return undefined;
  sieve.survey(records);
  const isEverything = sieve.entriesOf(ROOT_ID)!.size === 0;
  await sieve.markLive([ROOT_ID, ...catalog.ids()]);
  const segments = [];
  for (const segment of log.head!.segments) {
    onStep();
    segments.push({ ...segment, size: sieve.sift(await log.readSegment(segment), true).length });
  }
  return { records, rest: { segments, tail: sieve.sift(log.head!.tail, true) }, isEverything };
}

/** A name stays if its file still exists, if another file has taken its place, or if a name beneath it stays. */
async function judgeNames(sieve: Sieve, catalog: Catalog, snapshot: Snapshot): Promise<Name[]> {
  const directories = catalog.directoriesById();
  const pacer = new Pacer();
  const names: Name[] = [{ name: "", id: ROOT_ID, stays: true, successors: [snapshot.top] }];
  for (const parent of names) {
    const entries = sieve.entriesOf(parent.id);
    if (!entries) continue;
    const children = new Map<string, Name>();
    for (const [name, id] of entries) children.set(name, { parent, name, id, stays: false, successors: [] });
    const itself = directories.get(parent.id);
    if (itself && !parent.successors.some(({ inode, mount }) => inode === itself.inode && mount === itself.mount)) {
      parent.successors.push(itself);
    }
    for (const directory of parent.successors.filter((file) => isDirectory(snapshot.stat(file)))) {
      for (const entry of snapshot.entries(directory)) {
        children.get(entry.name)?.successors.push(entry);
        if (pacer.isDue) await pacer.pause();
      }
    }
    for (const child of children.values()) {
      names.push(child);
      if (catalog.freed.has(child.id) && child.successors.length === 0) continue;
      for (let name = child; !name.stays; name = name.parent!) name.stays = true;
    }
  }
  return names;
}
