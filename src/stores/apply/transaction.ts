// Applies several overlays atomically. Every folder finishes a phase before any starts the next, so no existing file is
// moved or overwritten until the new contents for all of the folders are on disk.

import { errnoName, errnoOf, hasCode } from "../../base/errors.js";
import { isDirectory } from "../../base/modes.js";
import { printable } from "../../base/names.js";
import { retryBlocking, Wait } from "../../io/waiting.js";
import { inodeSpaceOf } from "../common/attributes.js";
import { describeDamage, listOf, StepError } from "../journal/folder.js";
import * as plan from "../journal/plan.js";
import { refusal } from "../common/refusal.js";
import { awaitQuiet, busy } from "../journal/search.js";
import { Conflict } from "../overlay/conflicts.js";
import type { Layer } from "../overlay/layer.js";
import { BadSelection, selectPart } from "../overlay/selection.js";
import { Application, type Changes } from "./application.js";
import { ImmovableDirectory } from "./steps.js";

/** How far applying has come. A changed file takes two or three steps. */
export interface ApplyProgress {
  done: number;
  total: number;
}

/** An error, with the layer whose folder it came from. */
export class ApplyFailure {
  constructor(
    readonly error: Error,
    readonly layer: Layer,
  ) {}
}

const TRIES_TO_LOCK = 50;

/** Opens the top directory, and finds the changes at `paths`. This and `applyTogether` throw an `ApplyFailure`. */
export function openForApplying(layer: Layer, paths?: string[]): Changes {
  const { table } = layer;
  try {
    return table.withRoot((root) => {
      const part = paths && selectPart(layer, root, paths, "apply");
      return { layer, root: table.open(root), part };
    });
  } catch (error) {
    throw new ApplyFailure(error instanceof BadSelection ? error : explain(error), layer);
  }
}

/** Ways round an obstacle that only an attempt can reveal. */
interface Workarounds {
  /** For a disk that cannot rename a directory. */
  reusesDirectories?: boolean;
  /** For a full disk, which must still let files be deleted: the journal goes to another disk. */
  journalsOutside?: boolean;
}

export function applyTogether(overlays: Changes[], onProgress?: (progress: ApplyProgress) => void): void {
  for (const workarounds: Workarounds = {}; ;) {
    const transaction = new Transaction(overlays, workarounds);
    try {
      return transaction.run(onProgress);
    } catch (failure) {
      const next = failure instanceof ApplyFailure ? transaction.workaroundFor(failure.error) : undefined;
      if (!next || workarounds[next]) throw failure;
      workarounds[next] = true;
    }
  }
}

class Transaction {
  /** The journal of the first application records the commit for all of them. */
  readonly #applications: Application[];
  /** The application that is being worked on. An error is reported against it. */
  #current: Application;
  #failed?: Application;
  readonly #journalsOutside: boolean;

  constructor(overlays: Changes[], { reusesDirectories = false, journalsOutside = false }: Workarounds) {
    this.#journalsOutside = journalsOutside;
    const digits = Array.from(crypto.getRandomValues(new Uint8Array(8)), (byte) => byte.toString(16).padStart(2, "0"));
    const applications = groupByFolder(overlays).map(
      (same) => new Application(same, digits.join(""), reusesDirectories),
    );
    // A host directory goes first, since only its journal can be found from another folder.
    this.#applications = applications.sort((a, b) => Number(!a.site) - Number(!b.site));
    this.#current = applications[0];
  }

  run(onProgress?: (progress: ApplyProgress) => void): void {
    try {
      try {
        this.#prepare(onProgress);
        this.#forEach((application) => application.confirm());
        (this.#current = this.#applications[0]).journal!.advance(plan.COMMITTED);
      } catch (error) {
        const { layer } = (this.#failed = this.#current).overlays[0];
        const isUndone = this.#succeeds(() => this.#forEach((application) => application.undo()));
        throw new ApplyFailure(this.#withKept(isUndone ? explain(error) : this.#unfinished(error, false)), layer);
      }
      this.#complete();
    } finally {
      for (const application of this.#applications) application.close();
    }
  }

  /** What another attempt could do about the error that `run` has thrown. */
  workaroundFor(error: Error): keyof Workarounds | undefined {
    // The folders need recovering, or a look, first.
    if ("committed" in error || "kept" in error) return undefined;
    if (error.cause instanceof ImmovableDirectory) return "reusesDirectories";
    const mayHelp = this.#failed?.site && this.#failed.needsNoRoom;
    return mayHelp && hasCode(error, "ENOSPC", "EDQUOT") ? "journalsOutside" : undefined;
  }

  #prepare(onProgress?: (progress: ApplyProgress) => void): void {
    this.#forEach((application) => application.refuseImpossible());
    this.#refuseOverlaps();
    this.#lock();
    const total = this.#applications.reduce((count, { stepCount }) => count + stepCount, 0);
    let done = 0;
    const onStep = () => onProgress?.({ done: ++done, total });
    const journals = this.#applications.flatMap(({ journal }) => journal!.hostPath ?? []);

    this.#forEach((application, isFirst) => {
      application.run(plan.PLANNING, onStep);
      application.journal!.writePlan({ items: application.folder.items, journals, decides: isFirst });
    });
    for (const phase of [plan.UNLOCKING, plan.STAGING, plan.VACATING, plan.FILLING, plan.REWRITING]) {
      this.#forEach((application) => application.run(phase, onStep));
    }
    this.#forEach(({ journal }, isFirst) => isFirst || journal!.advance(plan.PREPARED));
  }

  /**
   * Creates every journal, which also locks its folder. A folder inside or around one of ours has a journal of its own, so
   * each process looks for others again after making its own, and at least one of two rivals sees the other. It then
   * releases all its folders before it tries again, so that the two cannot deadlock.
   */
  #lock(): void {
    let tries = 0;
    retryBlocking(() => {
      this.#forEach((application) => awaitQuiet(application.site, () => application.sightOther()));
      this.#forEach((application) => application.refuseConflicts());
      try {
        this.#forEach((application) => application.createJournal(this.#journalsOutside && application.needsNoRoom));
        return this.#forEach((application) => {
          const other = application.sightOther();
          if (other) throw busy(other);
          // Until a journal has its header, recovering takes it for the leftover of a crash, and may remove it.
          application.journal!.refuseInterference();
        });
      } catch (error) {
        const isRace = hasCode(error, "EEXIST", "EBUSY");
        if (!isRace || ++tries === TRIES_TO_LOCK) throw error;
      }
      for (const application of this.#applications) {
        application.journal?.remove();
        application.close();
      }
      return new Wait(this.#current.site ? Math.random() * tries : 0);
    });
  }

  /**
   * Two overlays can show the same files. Refuses if both edit one file, or if one moves a directory that the other
   * uses.
   */
  #refuseOverlaps(): void {
    if (this.#applications.length === 1 && this.#current.overlays.length === 1) return;
    const seen = new Map<object, Map<string, { layer: Layer; isEdited: boolean; isMoved: boolean }[]>>();
    this.#forEach(({ folder, sources, store, overlays }) => {
      const files = seen.get(inodeSpaceOf(store)) ?? new Map();
      seen.set(inodeSpaceOf(store), files);
      const tops = overlays.map(({ layer, root }) => ({ layer, inode: root }));
      [...tops, ...sources.slice(1)].forEach(({ layer, inode }, at) => {
        if (!inode.identity) return;
        const index = Math.max(plan.TOP, at - tops.length + 1);
        const isMoved = isDirectory(inode) && !plan.stays(folder.items[index]);
        const use = { layer, isEdited: Boolean(inode.contents ?? inode.edits), isMoved };
        const uses: (typeof use)[] = files.get(inode.identity) ?? [];
        const clashes = (other: typeof use) =>
          other.layer !== layer && (other.isMoved || isMoved || (other.isEdited && use.isEdited));
        if (uses.some(clashes)) throw new Conflict(folder.pathOf(index, "from"), "changed", "through another overlay");
        files.set(inode.identity, [...uses, use]);
      });
    });
  }

  /** Cleans up after the commit. The changes are applied even if that fails, so the overlays forget them either way. */
  #complete(): void {
    const finished = new Set<Application>();
    let failure: unknown;
    const succeeded = this.#succeeds((isRetry) => {
      try {
        this.#forEach(({ journal }) => journal!.phase < plan.COMMITTED && journal!.advance(plan.COMMITTED));
        this.#forEach((application) => {
          if (!finished.has(application)) application.complete(isRetry);
          finished.add(application);
        });
      } catch (error) {
        throw (failure = error);
      }
    });
    for (const application of this.#applications) application.adopt();
    const disturbed = this.#applications.find(({ folder }) => folder.kept.length > 0);
    if (succeeded && !disturbed) return;
    const error = succeeded
      ? Object.assign(refusal("ESTALE", "the changes were made"), { committed: true })
      : this.#unfinished(failure, true);
    throw new ApplyFailure(this.#withKept(error), (succeeded ? disturbed! : this.#current).overlays[0].layer);
  }

  /** Adds to `error` the paths that are neither old nor new. */
  #withKept(error: Error): Error {
    const kept = this.#applications.flatMap(({ folder }) => folder.kept);
    const damaged = this.#applications.flatMap(({ folder }) => folder.damaged);
    if (kept.length > 0) error.message += `; kept because someone else changed the folder meanwhile: ${listOf(kept)}`;
    if (damaged.length > 0) error.message += `; ${describeDamage(damaged)}`;
    return kept.length + damaged.length > 0 ? Object.assign(error, { kept: [...kept, ...damaged] }) : error;
  }

  /**
   * Runs `work`, and retries it once. Undoing and completing are safe to restart, so a transient error needs no
   * `recover`.
   */
  #succeeds(work: (isRetry: boolean) => void): boolean {
    return [false, true].some((isRetry) => {
      try {
        work(isRetry);
        return true;
      } catch {
        return false;
      }
    });
  }

  #unfinished(cause: unknown, isCommitted: boolean): Error {
    const error = explain(cause);
    const folders = this.#applications.flatMap(({ journal }) => (journal?.header?.id ? [journal] : []));
    const state = isCommitted ? "the changes were made, but not cleared up after" : "undoing failed too";
    error.message += `; ${state}, so run wasi-linuxfs recover on ${folders.length > 1 ? "each folder" : "the folder"}`;
    return Object.assign(error, { committed: isCommitted });
  }

  #forEach(work: (application: Application, isFirst: boolean) => unknown): void {
    this.#applications.forEach((application, index) => work((this.#current = application), index === 0));
  }
}

function groupByFolder(overlays: Changes[]): Changes[][] {
  const groups: Changes[][] = [];
  for (const overlay of overlays) {
    const showsSameFolder = ([{ layer, root }]: Changes[]) =>
      inodeSpaceOf(layer.table.lower) === inodeSpaceOf(overlay.layer.table.lower) &&
      root.identity === overlay.root.identity;
    if (!groups.find(showsSameFolder)?.push(overlay)) groups.push([overlay]);
  }
  return groups;
}

/** Makes an error with Node's fields, whose path is relative to the user's folder. */
function explain(thrown: unknown): Error {
  const { path, cause, problem } = thrown instanceof StepError ? thrown : new StepError(".", thrown);
  if (cause instanceof Conflict) return cause;
  const error = new Error(`cannot apply '${printable(path)}': ${problem}`, { cause });
  return Object.assign(error, { code: errnoName(errnoOf(cause)), syscall: "apply", path });
}
