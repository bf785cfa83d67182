// Keeps one filesystem's log up to date. A save adds what has changed to the log, or writes the log afresh once too much
// of it is out of date. When the quota is full, it makes room by compacting the log, and by storing deletions first.

import { errnoError, unlessFailing, type ErrnoName } from "../../base/errors.js";
import { ChangeList, Snapshot } from "../../core/snapshot.js";
import { coreOf, type FileSystem } from "../../fs/file-system.js";
import { loadTar } from "../../tar/load.js";
import type { Report } from "../../tar/options.js";
import { Catalog } from "./catalog.js";
import { compact } from "./compact.js";
import { findDeletions } from "./deletions.js";
import { concat, type Head, type Segment } from "./head.js";
import { Log } from "./log.js";
import { findExcess, fits, isMissing, isQuotaError, remove, type Bytes } from "./opfs.js";
import { Pacer } from "./pacer.js";
import { Recorder } from "./recorder.js";
import { RecordWriter } from "./records.js";
import { holdReserve, holdWhatFits, RESERVE, reserveFor, roomToCommit, segmentSizeFor, sizeOfLog } from "./reserve.js";
import { Restorer } from "./restore.js";

/**
 * Out-of-date records may take up half the size of the current ones, plus this many bytes, before the log is rewritten.
 */
const SLACK = 256 << 10;
/** How often one save begins again because storage has lost what it wrote. */
const MOST_RESTARTS = 4;
const FULL = "the site's storage is full; the changes must fit beside the last save";
const EMPTY: Head = { segments: [], tail: new Uint8Array() };

/** Lets the caller cancel while the save makes room. */
const reportWaiting = (report: Report): void => report({ stage: "saving", members: 0, bytes: 0 });

export class Saver {
  /** Whether `open` found a save. */
  readonly wasStored: boolean;
  readonly #fs: FileSystem;
  readonly #name: string;
  readonly #log: Log;
  readonly #changes: ChangeList;
  /** Without a catalog, the next save writes everything. */
  #catalog: Catalog | undefined;
  /** The size of the last save's files, and of its directories alone, without what is out of date. */
  #saved = { size: 0, directoriesSize: 0 };
  /** The quota has refused a write, so the next save that succeeds also frees all that it can. */
  #isShortOfRoom = false;
  /** The log has nothing more to free while this is its head. */
  #compactHead: Head | undefined;

  private constructor(fs: FileSystem, name: string, log: Log) {
    this.wasStored = Boolean(log.archive ?? log.head);
    this.#fs = fs;
    this.#name = name;
    this.#log = log;
    this.#changes = new ChangeList(coreOf(fs));
  }

  /** Loads the last save into `fs`, which is empty. The caller holds the lock. If this fails, storage is untouched. */
  static async open(fs: FileSystem, name: string, report: Report): Promise<Saver> {
    const log = await Log.find(name);
    if (log.archive) await loadTar(fs, log.archive, { onProgress: report });
    const replay = log.head && (await Restorer.restore(log, fs, report));
    const saver = new Saver(fs, name, log);
    if (replay) await saver.#withSnapshot(async (snapshot) => saver.#adopt(replay.catalog(snapshot)));
    else saver.#saved.size = log.archive?.size ?? 0;
    // The files are usable even if the repair fails, and the next `open` tries again.
    await log.repair().catch(() => {});
    return saver;
  }

  /** Stores the state at the time of this call. Only one save may run at a time. */
  save(report: Report): Promise<void> {
    return this.#withSnapshot(async (snapshot) => {
      await this.#absorb(snapshot);
      for (let restarts = 0; restarts <= MOST_RESTARTS; restarts++) {
        try {
          await this.#store(snapshot, report);
          if (await this.verify()) return;
        } catch (cause) {
          if (!(await this.verify()) || isMissing(cause)) continue;
          throw isQuotaError(cause) ? Object.assign(this.#error("EDQUOT", FULL), { cause }) : cause;
        }
      }
      throw this.#error("EIO", "the site's storage keeps being cleared");
    });
  }

  /** Whether storage still has the last save. If not, the next save writes everything. */
  async verify(): Promise<boolean> {
    if (await this.#log.verify()) return true;
    this.#catalog = undefined;
    return false;
  }

  close(): void {
    this.#changes.close();
    this.#catalog = undefined;
  }

  #error(code: ErrnoName, reason: string): Error {
    return errnoError(code, "save", this.#name, undefined, reason);
  }

  async #withSnapshot(use: (snapshot: Snapshot) => Promise<void>): Promise<void> {
    const snapshot = new Snapshot(coreOf(this.#fs), "save", "/", this.#changes);
    try {
      await use(snapshot);
    } finally {
      snapshot.close();
    }
  }

  /**
   * Adds the snapshot's changes to the catalog. If some changes were lost, drops the catalog, so that everything is
   * saved.
   */
  async #absorb(snapshot: Snapshot): Promise<void> {
    const catalog = this.#catalog;
    this.#catalog = undefined;
    if (!catalog || !snapshot.hasAllChanges) return;
    const sizeBefore = catalog.size;
    const pacer = new Pacer();
    for (const steps = catalog.absorb(snapshot); !steps.next().done;) if (pacer.isDue) await pacer.pause();
    this.#catalog = catalog;
    // A deleted file that was still open at the last save may have been closed since.
    if (catalog.size < sizeBefore) this.#compactHead = undefined;
  }

  #adopt(catalog: Catalog): void {
    this.#catalog = catalog;
    this.#saved = { size: catalog.size, directoriesSize: catalog.directoriesSize };
  }

  /**
   * If the changes do not fit, tries again in the reserve's room, then in the room that compacting makes, and then in
   * that of the deleted files.
   */
  async #store(snapshot: Snapshot, report: Report): Promise<void> {
    const log = this.#log;
    const write = (): Promise<void> => this.#rewriteOrAppend(snapshot, report);
    try {
      if (!(await fits(write()))) {
        this.#isShortOfRoom = true;
        await this.#releaseReserve();
        await write()
          .catch(async (error) => {
            const size = log.size;
            if (isQuotaError(error)) await this.#compact(() => reportWaiting(report));
            if (log.size >= size) throw error;
            await write();
          })
          .catch(async (error) => {
            if (!isQuotaError(error) || !(await this.#storeInTwoSteps(snapshot, report))) throw error;
          });
      }
      // The save has succeeded, so what follows can neither fail it nor be cancelled.
      if (this.#isShortOfRoom) await this.#compact(() => {}).catch(() => {});
      this.#isShortOfRoom = false;
    } finally {
      await this.#restoreReserve().catch(() => {});
    }
  }

  /** Stores the deletions, frees their room, and stores the rest. Takes neither step unless both are expected to fit. */
  async #storeInTwoSteps(snapshot: Snapshot, report: Report): Promise<boolean> {
    const log = this.#log;
    const catalog = this.#catalog;
    if (!catalog?.freed.size) return false;
    const deletions = await findDeletions(log, catalog, snapshot, () => reportWaiting(report));
    if (!deletions) return false;
    const spare = await this.#rehearse(snapshot, catalog, deletions.rest, report);

    // Cancelling from here on would leave half a save.
    const tell: Report = (progress) => unlessFailing(() => report(progress));
    const { segments, tail } = log.head!;
    if (await fits(log.sweepOnFailure(() => log.commit(segments, concat(tail, deletions.records))))) {
      await this.#compact(() => reportWaiting(tell));
    } else {
      // Not even a head fits, so the log can only go as a whole, and the site may be far over its quota.
      const isEmpty = snapshot.entries(snapshot.top).next().done;
      if (!deletions.isEverything || !(isEmpty || spare >= ((await findExcess()) ?? Infinity))) return false;
      this.#catalog = undefined;
      await log.discard();
    }
    // The rehearsal has allowed for the reserve, so this write may use its room.
    this.#saved.size = Infinity;
    try {
      await this.#rewriteOrAppend(snapshot, tell);
    } catch (error) {
      this.#saved.size = log.size;
      throw error;
    }
    return true;
  }

  /**
   * Throws the quota's error unless the changes would fit once the log had shrunk to `base`. Browsers do not say
   * reliably how much room there is, so this writes as many bytes as the shrinking would not free, and removes them
   * again. Returns how many of the freed bytes would be left over.
   */
  async #rehearse(snapshot: Snapshot, catalog: Catalog, base: Head, report: Report): Promise<number> {
    const log = this.#log;
    let spare = log.size - sizeOfLog(base);
    const takeRoom = async (bytes: Bytes): Promise<Segment> => {
      if (bytes.length > spare) await log.writeSegment(bytes.subarray(spare));
      spare = Math.max(0, spare - bytes.length);
      return { name: "", size: bytes.length };
    };
    try {
      await catalog.tentatively(async () => {
        const head = await this.#record(snapshot, catalog, base, report, takeRoom);
        const room = catalog.size > this.#saved.size ? reserveFor(head, catalog.directoriesSize) : roomToCommit(head);
        await takeRoom(new Uint8Array(head.tail.length + room));
      });
    } finally {
      await log.sweep();
    }
    return spare;
  }

  async #releaseReserve(): Promise<void> {
    await remove(await this.#log.makeFolder(), RESERVE);
  }

  async #restoreReserve(): Promise<void> {
    const { head } = this.#log;
    if (head) await holdWhatFits(await this.#log.makeFolder(), reserveFor(head, this.#saved.directoriesSize));
  }

  async #compact(onStep: () => void): Promise<void> {
    const log = this.#log;
    if (!log.head || log.head === this.#compactHead) return;
    await this.#releaseReserve();
    await compact(log, this.#catalog?.ids() ?? [], onStep);
    this.#compactHead = log.head;
  }

  async #rewriteOrAppend(snapshot: Snapshot, report: Report): Promise<void> {
    const log = this.#log;
    if (this.#catalog && log.size > 1.5 * this.#catalog.unchangedSize() + SLACK) {
      if (await fits(this.#rewrite(snapshot, report))) return;
      this.#isShortOfRoom = true;
    }
    const catalog = this.#catalog;
    if (!catalog) return this.#rewrite(snapshot, report);
    await catalog.whileAppending(() => this.#write(snapshot, catalog, log.head!, report));
  }

  async #rewrite(snapshot: Snapshot, report: Report): Promise<void> {
    await this.#write(snapshot, new Catalog(snapshot), EMPTY, report);
    this.#compactHead = this.#log.head;
    // Storage may hold what is left of a save that it has lost.
    await this.#log.sweep().catch(() => {});
  }

  /** Makes the log hold the records of `base`, and then those that bring `catalog` up to `snapshot`. */
  async #write(snapshot: Snapshot, catalog: Catalog, base: Head, report: Report): Promise<void> {
    const log = this.#log;
    const oldHead = log.head;
    try {
      await log.sweepOnFailure(async () => {
        const head = await this.#record(snapshot, catalog, base, report, (records) => log.writeSegment(records));
        // Only a save that leaves no more than there was may use the reserve's room, since compacting gives it back.
        if (catalog.size > this.#saved.size)
          await holdReserve(await log.makeFolder(), reserveFor(head, catalog.directoriesSize));
        await log.commit(head.segments, head.tail);
      });
      this.#adopt(catalog);
    } catch (error) {
      // If only the notice could not be written, the log has the new head, which the old catalog does not describe.
      if (log.head !== oldHead) this.#catalog = undefined;
      throw error;
    }
  }

  /** Writes the segments, and returns the head that would list them. */
  async #record(
    snapshot: Snapshot,
    catalog: Catalog,
    base: Head,
    report: Report,
    writeSegment: (records: Bytes) => Promise<Segment>,
  ): Promise<Head> {
    const segments = [...base.segments];
    const out = new RecordWriter(base.tail);
    const recorder = new Recorder(snapshot, catalog, out);
    const pacer = new Pacer();
    const baseSize = sizeOfLog(base);
    let written = -base.tail.length;
    const reportProgress = (): void =>
      report({ stage: "saving", members: recorder.inodes, bytes: written + out.length });
    for (const steps = recorder.steps(); !steps.next().done;) {
      if (out.length >= segmentSizeFor(baseSize + written)) {
        written += out.length;
        segments.push(await writeSegment(out.take()));
      } else if (!pacer.isDue) continue;
      reportProgress();
      await pacer.pause();
    }
    reportProgress();
    return { segments, tail: out.take() };
  }
}
