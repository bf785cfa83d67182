// Keeps one filesystem's log up to date. A save adds what has changed to the log, or writes the log afresh once too much
// of it is out of date.

import { errnoError, type ErrnoName } from "../../base/errors.js";
import { ChangeList, Snapshot } from "../../core/snapshot.js";
import { coreOf, type FileSystem } from "../../fs/file-system.js";
import { loadTar } from "../../tar/load.js";
import type { Report } from "../../tar/options.js";
import { Catalog } from "./catalog.js";
import type { Head } from "./head.js";
import { Log } from "./log.js";
import { isMissing, isQuotaError } from "./opfs.js";
import { Pacer } from "./pacer.js";
import { Recorder } from "./recorder.js";
import { RecordWriter } from "./records.js";
import { Replay } from "./restore.js";

const SEGMENT_SIZE = 4 << 20;
/**
 * Out-of-date records may take up half the size of the current ones, plus this many bytes, before the log is rewritten.
 */
const SLACK = 256 << 10;
/** How often one save begins again because storage has lost what it wrote. */
const MOST_RESTARTS = 4;
const FULL = "the site's storage is full; the last save is kept";
const EMPTY: Head = { segments: [], tail: new Uint8Array() };

export class Saver {
  /** Whether `open` found a save. */
  readonly wasStored: boolean;
  readonly #fs: FileSystem;
  readonly #name: string;
  readonly #log: Log;
  readonly #changes: ChangeList;
  /** Without a catalog, the next save writes everything. */
  #catalog: Catalog | undefined;
  /** Set when a rewrite failed for lack of quota: the sizes of the log and of its current records at that time. */
  #refused: { log: number; unchanged: number } | undefined;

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
    const replay = log.head && (await Replay.restore(log, fs, report));
    const saver = new Saver(fs, name, log);
    if (replay) await saver.#withSnapshot(async (snapshot) => void (saver.#catalog = replay.catalog(snapshot)));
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
    const pacer = new Pacer();
    for (const steps = catalog.absorb(snapshot); !steps.next().done;) if (pacer.isDue) await pacer.pause();
    this.#catalog = catalog;
  }

  async #store(snapshot: Snapshot, report: Report): Promise<void> {
    const catalog = this.#catalog;
    if (!catalog) await this.#rewrite(snapshot, report);
    else if (!(await this.#rewriteIfDue(snapshot, catalog, report))) await this.#append(snapshot, catalog, report);
  }

  /** Says whether the log was rewritten. */
  async #rewriteIfDue(snapshot: Snapshot, catalog: Catalog, report: Report): Promise<boolean> {
    const sizes = { log: this.#log.size, unchanged: catalog.unchangedSize() };
    if (sizes.log <= 1.5 * sizes.unchanged + SLACK) return false;
    // After a rewrite ran out of quota, wait for the sizes to change. Each failed try writes the whole filesystem.
    const refused = this.#refused;
    if (refused && sizes.unchanged > 0.75 * refused.unchanged && sizes.log < 1.25 * refused.log) return false;
    try {
      await this.#rewrite(snapshot, report);
      return true;
    } catch (error) {
      if (!isQuotaError(error) || !this.#catalog) throw error;
      this.#refused = sizes;
      return false;
    }
  }

  async #rewrite(snapshot: Snapshot, report: Report): Promise<void> {
    const catalog = new Catalog(snapshot);
    await this.#write(snapshot, catalog, EMPTY, report);
    this.#catalog = catalog;
    this.#refused = undefined;
    // Storage may hold what is left of a save that it has lost.
    await this.#log.sweep().catch(() => {});
  }

  #append(snapshot: Snapshot, catalog: Catalog, report: Report): Promise<void> {
    return catalog.whileAppending(() => this.#write(snapshot, catalog, this.#log.head!, report));
  }

  /** Makes the log hold the records of `base`, and then those that bring `catalog` up to `snapshot`. */
  async #write(snapshot: Snapshot, catalog: Catalog, base: Head, report: Report): Promise<void> {
    const log = this.#log;
    const oldHead = log.head;
    const segments = [...base.segments];
    const out = new RecordWriter(base.tail);
    const recorder = new Recorder(snapshot, catalog, out);
    const pacer = new Pacer();
    let written = -base.tail.length;
    const reportProgress = (): void =>
      report({ stage: "saving", members: recorder.inodes, bytes: written + out.length });
    try {
      for (const steps = recorder.steps(); !steps.next().done;) {
        if (out.length >= SEGMENT_SIZE) {
          written += out.length;
          segments.push(await log.writeSegment(out.take()));
        } else if (!pacer.isDue) continue;
        reportProgress();
        await pacer.pause();
      }
      reportProgress();
      await log.commit(segments, out.take());
    } catch (error) {
      // If only the notice could not be written, the log has the new head, which the old catalog does not describe.
      if (log.head !== oldHead) this.#catalog = undefined;
      await log.sweep().catch(() => {});
      throw error;
    }
  }
}
