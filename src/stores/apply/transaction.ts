// Applies several overlays atomically. Every folder finishes a phase before any starts the next, so no existing file is
// moved or overwritten until the new contents for all of the folders are on disk.

import { errnoName, errnoOf, hasCode } from "../../base/errors.js";
import { isDirectory } from "../../base/modes.js";
import { printable } from "../../base/names.js";
import { Wait } from "../../io/waiting.js";
import { inodeSpaceOf } from "../common/attributes.js";
import { describeDamage, listOf, StepError } from "../journal/folder.js";
import * as plan from "../journal/plan.js";
import { refusal } from "../common/refusal.js";
import type { Routine } from "../common/routine.js";
import { awaitQuiet, busy } from "../journal/search.js";
import { lockingBrowser } from "../journal/tabs.js";
import { Conflict } from "../overlay/conflicts.js";
import type { Layer } from "../overlay/layer.js";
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

/** Ways round an obstacle that only an attempt can reveal. */
interface Workarounds {
  /** For a disk that cannot rename a directory. */
  reusesDirectories?: boolean;
  /** For a full disk, which must still let files be deleted: the journal goes to another disk. */
  journalsOutside?: boolean;
}

/** Throws an `ApplyFailure`. */
export function* applyTogether(overlays: Changes[], onProgress?: (progress: ApplyProgress) => void): Routine {
  for (const workarounds: Workarounds = {}; ;) {
    const transaction = new Transaction(overlays, workarounds);
    try {
      return yield* transaction.run(onProgress);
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

  *run(onProgress?: (progress: ApplyProgress) => void): Routine {
    try {
      try {
        yield* this.#prepare(onProgress);
        for (const application of this.#inTurn()) yield* application.confirm();
        yield* (this.#current = this.#applications[0]).journal!.advance(plan.COMMITTED);
      } catch (error) {
        const { layer } = (this.#failed = this.#current).overlays[0];
        const isUndone = !(yield* tryTwice(() => this.#undo()));
        throw new ApplyFailure(this.#withKept(isUndone ? explain(error) : this.#unfinished(error, false)), layer);
      }
      yield* this.#complete();
    } finally {
      for (const application of this.#applications) yield* application.close();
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

  *#prepare(onProgress?: (progress: ApplyProgress) => void): Routine {
    for (const application of this.#inTurn()) application.refuseImpossible();
    this.#refuseOverlaps();
    yield* this.#lock();
    const total = this.#applications.reduce((count, { stepCount }) => count + stepCount, 0);
    let done = 0;
    const onStep = () => onProgress?.({ done: ++done, total });
    const journals = this.#applications.flatMap(({ journal }) => journal!.hostPath ?? []);

    const [first, ...others] = this.#applications;
    for (const application of this.#inTurn()) {
      yield* application.run(plan.PLANNING, onStep);
      const { folder, journal, isMakeshift } = application;
      yield* journal!.writePlan({
        items: folder.items,
        journals,
        decides: application === first,
        ...(isMakeshift && { isMakeshift }),
      });
    }
    for (const phase of [plan.UNLOCKING, plan.STAGING, plan.VACATING, plan.FILLING, plan.REWRITING]) {
      for (const application of this.#inTurn()) yield* application.run(phase, onStep);
    }
    for (const { journal } of this.#inTurn(others)) yield* journal!.advance(plan.PREPARED);
  }

  /**
   * Creates every journal, which also locks its folder. A folder inside or around one of ours has a journal of its own, so
   * each process looks for others again after making its own, and at least one of two rivals sees the other. It then
   * releases all its folders before it tries again, so that the two cannot deadlock.
   */
  *#lock(): Routine {
    for (let tries = 1; ; tries++) {
      for (const application of this.#inTurn())
        yield* awaitQuiet(application.isPatient, () => application.sightOther());
      for (const application of this.#inTurn()) yield* application.refuseConflicts();
      try {
        for (const application of this.#inTurn()) {
          yield* application.createJournal(this.#journalsOutside && application.needsNoRoom);
        }
        for (const application of this.#inTurn()) {
          const other = yield* application.sightOther();
          if (other) throw busy(other);
          // Until a journal has its header, recovering takes it for the leftover of a crash, and may remove it.
          yield* application.journal!.refuseInterference();
        }
        return;
      } catch (error) {
        if (!hasCode(error, "EEXIST", "EBUSY") || tries === TRIES_TO_LOCK) throw error;
      }
      for (const application of this.#applications) {
        if (application.journal) yield* application.journal.remove();
        yield* application.close();
      }
      yield new Wait(this.#current.isPatient ? Math.random() * tries : 0);
    }
  }

  /**
   * Two overlays can show the same files. Refuses if both edit one file, or if one moves a directory that the other
   * uses.
   */
  #refuseOverlaps(): void {
    if (this.#applications.length === 1 && this.#current.overlays.length === 1) return;
    const seen = new Map<object, Map<string, { layer: Layer; isEdited: boolean; isMoved: boolean }[]>>();
    for (const { folder, sources, store, overlays } of this.#inTurn()) {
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
    }
  }

  /** Cleans up after the commit. The changes are applied even if that fails, so the overlays forget them either way. */
  *#complete(): Routine {
    const finished = new Set<Application>();
    const failure = yield* tryTwice((isRetry) => this.#completeRest(finished, isRetry));
    for (const application of this.#applications) yield* application.adopt();
    const disturbed = this.#applications.find(({ folder }) => folder.kept.length > 0);
    if (!failure && !disturbed) return;
    const error = failure
      ? this.#unfinished(failure.error, true)
      : Object.assign(refusal("ESTALE", "the changes were made"), { committed: true });
    throw new ApplyFailure(this.#withKept(error), (failure ? this.#current : disturbed!).overlays[0].layer);
  }

  *#completeRest(finished: Set<Application>, isRetry: boolean): Routine {
    for (const { journal } of this.#inTurn())
      if (journal!.phase < plan.COMMITTED) yield* journal!.advance(plan.COMMITTED);
    for (const application of this.#inTurn()) {
      if (!finished.has(application)) yield* application.complete(isRetry);
      finished.add(application);
    }
  }

  *#undo(): Routine {
    for (const application of this.#inTurn()) yield* application.undo();
  }

  /** Adds to `error` the paths that are neither old nor new. */
  #withKept(error: Error): Error {
    const kept = this.#applications.flatMap(({ folder }) => folder.kept);
    const damaged = this.#applications.flatMap(({ folder }) => folder.damaged);
    if (kept.length > 0) error.message += `; kept because someone else changed the folder meanwhile: ${listOf(kept)}`;
    if (damaged.length > 0) error.message += `; ${describeDamage(damaged)}`;
    return kept.length + damaged.length > 0 ? Object.assign(error, { kept: [...kept, ...damaged] }) : error;
  }

  #unfinished(cause: unknown, isCommitted: boolean): Error {
    const error = explain(cause);
    const folders = this.#applications.flatMap(({ journal }) => (journal?.header?.id ? [journal] : []));
    const state = isCommitted ? "the changes were made, but not cleared up after" : "undoing failed too";
    const remedy = lockingBrowser() ? "call recoverAsync()" : "run wasi-linuxfs recover";
    error.message += `; ${state}, so ${remedy} on ${folders.length > 1 ? "each folder" : "the folder"}`;
    return Object.assign(error, { committed: isCommitted });
  }

  /** Makes each application the current one as it gives it. */
  *#inTurn(applications = this.#applications): Iterable<Application> {
    for (const application of applications) yield (this.#current = application);
  }
}

/** Undoing and completing are safe to restart, so a passing error needs no `recover`. Gives the second failure, if any. */
function* tryTwice(work: (isRetry: boolean) => Routine): Routine<{ error: unknown } | undefined> {
  for (const isRetry of [false, true]) {
    try {
      yield* work(isRetry);
      return;
    } catch (error) {
      if (isRetry) return { error };
    }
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
export function explain(thrown: unknown): Error {
  const { path, cause, problem } = thrown instanceof StepError ? thrown : new StepError(".", thrown);
  if (cause instanceof Conflict) return cause;
  const error = new Error(`cannot apply '${printable(path)}': ${problem}`, { cause });
  return Object.assign(error, { code: errnoName(errnoOf(cause)), syscall: "apply", path });
}
