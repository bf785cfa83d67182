// Frees the space of out-of-date records when there is no room for a second log. One segment at a time is replaced by a
// copy without them. Each step is a commit that describes the same files, so a crash between two steps changes nothing.

import type { Attributes } from "../../core/snapshot.js";
import type { Segment } from "./head.js";
import type { Log } from "./log.js";
import { fits, type Bytes } from "./opfs.js";
import { Pacer } from "./pacer.js";
import { BLOCK, readRecords, RecordWriter, ROOT_ID } from "./records.js";
import { Replay } from "./replay.js";

/**
 * `keptIds` are inodes to keep even if no name leads to them, such as those beneath a mount: a later save may name them
 * again. `onStep` may throw to cancel.
 */
export async function compact(log: Log, keptIds: number[], onStep: () => void): Promise<void> {
  // If a copy did not fit, it may fit in the room that later ones have made.
  for (let size = Infinity; log.size < size;) {
    size = log.size;
    const sieve = await Sieve.of(log, onStep);
    await sieve.markLive([ROOT_ID, ...keptIds]);
    if (await siftAll(log, sieve, onStep)) return;
  }
}

/** Says whether every copy fitted. */
async function siftAll(log: Log, sieve: Sieve, onStep: () => void): Promise<boolean> {
  const { segments, tail } = log.head!;
  const done: Segment[] = [];
  let allFitted = true;
  for (const [index, segment] of segments.entries()) {
    onStep();
    const kept = sieve.sift(await log.readSegment(segment), allFitted);
    let copy = [segment];
    const replace = async (): Promise<void> => {
      const written = kept.length > 0 ? [await log.writeSegment(kept)] : [];
      await log.commit([...done, ...written, ...segments.slice(index + 1)], tail);
      copy = written;
    };
    if (kept.length < segment.size && !(await fits(log.sweepOnFailure(replace)))) allFitted = false;
    done.push(...copy);
  }
  const kept = sieve.sift(tail, allFitted);
  return (kept.length === tail.length || (await fits(log.sweepOnFailure(() => log.commit(done, kept))))) && allFitted;
}

/** Where the records of one inode are. */
interface Span {
  /** The serial numbers of its first and last inode record. */
  first: number;
  last: number;
  /** The last batch with one of its blocks or entries. */
  lastBatch: number;
}

/**
 * Goes through the batches of a log twice: to learn which records are current, and then to pick those out. Both passes
 * number the inode records and the blocks as they come, so no file's contents have to be remembered.
 */
export class Sieve extends Replay<number> {
  readonly #spans = new Map<number, Span>();
  readonly #live = new Set<number>();
  #serial = 0;
  #batch = 0;

  static async of(log: Log, onStep: () => void): Promise<Sieve> {
    const sieve = new Sieve();
    for await (const records of log.read()) {
      sieve.survey(records);
      onStep();
    }
    return sieve;
  }

  entriesOf(id: number): Map<string, number> | undefined {
    return this.find(id).entries;
  }

  survey(records: Bytes): void {
    readRecords(records, this);
    this.#batch++;
  }

  /** Ends the first pass. What `pending` does not lead to is out of date. */
  async markLive(pending: number[]): Promise<void> {
    this.#serial = this.#batch = 0;
    const pacer = new Pacer();
    for (let id; (id = pending.pop());) {
      if (this.#live.has(id)) continue;
      this.#live.add(id);
      for (const child of this.find(id).entries?.values() ?? []) pending.push(child);
      if (pacer.isDue) await pacer.pause();
    }
  }

  /**
   * The records to keep of the next batch. A removal or a truncation can only go once what it undid has gone, so unless
   * `earlierAreSifted`, nothing but blocks is dropped.
   */
  sift(records: Bytes, earlierAreSifted: boolean): Bytes {
    const out = new RecordWriter(new Uint8Array());
    const liveInode = (id: number) => (this.#live.has(id) ? this.find(id) : undefined);
    readRecords(records, {
      inode: (id, attributes, keptBlocks) => {
        const isNeeded = this.#isNeeded(id, this.#serial++);
        if (isNeeded || !earlierAreSifted) out.inode(id, attributes, keptBlocks);
      },
      data: (id, firstBlock, bytes) => {
        const blocks = liveInode(id)?.blocks;
        const count = Math.ceil(bytes.length / BLOCK);
        for (let from = 0, to = 0; from < count; from = ++to) {
          while (to < count && blocks?.get(firstBlock + to) === this.#serial + to) to++;
          const run = bytes.subarray(from * BLOCK, to * BLOCK);
          if (run.length > 0) out.data(id, firstBlock + from, run.length).set(run);
        }
        this.#serial += count;
      },
      entry: (directoryId, name, id) => {
        const entries = liveInode(directoryId)?.entries;
        // One record that gives the name its last inode is enough.
        const isNeeded = entries?.get(name) === id && entries.delete(name);
        if (isNeeded || !earlierAreSifted) out.entry(directoryId, name, id);
      },
    });
    this.#batch++;
    return out.take();
  }

  override inode(id: number, attributes: Attributes, keptBlocks: number): void {
    super.inode(id, attributes, keptBlocks);
    const span = this.#spans.get(id) ?? { first: this.#serial, last: 0, lastBatch: 0 };
    span.last = this.#serial++;
    this.#spans.set(id, span);
  }

  override data(id: number, firstBlock: number, bytes: Uint8Array): void {
    super.data(id, firstBlock, bytes);
    this.#spans.get(id)!.lastBatch = this.#batch;
  }

  override entry(directoryId: number, name: string, id: number): void {
    super.entry(directoryId, name, id);
    this.#spans.get(directoryId)!.lastBatch = this.#batch;
  }

  protected block(): number {
    return this.#serial++;
  }

  /** An inode's last record has its attributes. Its first must stay while any block or entry of it follows. */
  #isNeeded(id: number, serial: number): boolean {
    const { first, last, lastBatch } = this.#spans.get(id)!;
    if (this.#live.has(id)) return serial === first || serial === last;
    return serial === first && lastBatch > this.#batch;
  }
}
