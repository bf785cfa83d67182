// Undoes changes that were not committed, phase by phase in reverse. Each step first checks whether it is needed, so
// undoing is itself safe to interrupt and run again. A user may have worked in the folder since a crash. Anything that
// the user has changed is kept, and an original whose name has been taken is restored under a similar name.

import { hasCode } from "../../base/errors.js";
import { isFile, PERMISSIONS } from "../../base/modes.js";
import { identityOf, isSameTime } from "../common/attributes.js";
import { checksumOfFile } from "../common/bytes.js";
import { ask, type Routine } from "../common/routine.js";
import { TEMPORARY_NAME, type Folder } from "./folder.js";
import type { Journal } from "./journal.js";
import * as plan from "./plan.js";
import { isDirectoryItem, isSamePlace, stays, topDown, type Item } from "./plan.js";
import { restoreFile, setFinalMode } from "./restore.js";

/** The items that REWRITING has reached, each with whether it was finished. */
export type Rewritten = Map<number, boolean>;

/**
 * Leaves the folder as it was, and removes the journal. `folder.places` must be up to date. Only the process that was
 * applying knows what was `rewritten`. After a crash it may be any of the items.
 */
export function* undo(folder: Folder, journal: Journal, rewritten?: Rewritten): Routine {
  // Writes the current phase again: a failed attempt to enter the next one, even the commit, may have reached the disk.
  yield* journal.enter(journal.phase);
  const oldTree = topDown(folder.items, "from").reverse();
  const newTree = topDown(folder.items, "to").reverse();

  function* undoPhase(phase: plan.Phase, order: number[], step: typeof unfill): Routine {
    if (journal.phase < phase) return;
    yield* folder.each(order, function* (item, index) {
      if (folder.exists(index)) yield* step(folder, item, index);
    });
    yield* folder.flush();
    if (phase > plan.UNLOCKING) yield* journal.enter(phase - 1);
  }

  yield* undoPhase(plan.REWRITING, oldTree, function* (_, item, index) {
    if (item.before && (rewritten?.has(index) ?? true))
      yield* restoreFile(folder, journal, index, rewritten?.get(index) === false);
  });
  yield* undoPhase(plan.FILLING, newTree, unfill);
  yield* undoPhase(plan.VACATING, oldTree, unvacate);
  yield* undoPhase(plan.STAGING, newTree, unstage);
  yield* undoPhase(plan.UNLOCKING, oldTree, relock);
  yield* journal.remove();
}

function* unfill(folder: Folder, item: Item, index: number): Routine {
  if (stays(item) || !isSamePlace(folder.places[index], item.to)) return;
  const temporary = folder.temporaryPlace(index);
  const mayGoBack = item.from ? folder.exists(temporary.directory) : yield* isAsStaged(folder, item, index);
  if (mayGoBack && !(yield* folder.lookup(temporary))) yield* folder.move(index, temporary);
  else folder.kept.push(folder.currentPathOf(item.to!));
}

function* isAsStaged(folder: Folder, item: Item, index: number): Routine<boolean> {
  const { contents, target, linkTo, to } = item;
  if (isDirectoryItem(item)) return (yield* folder.list(index)).every(folder.isOwnTemporary);
  const found = yield* folder.stat(index);
  if (linkTo !== undefined)
    return folder.exists(linkTo) && identityOf(found) === identityOf(yield* folder.stat(linkTo));
  if (!isFile(found)) return (yield* ask(() => folder.directory(to!.directory).readlink(to!.name))) === target;
  if (Number(found.size) !== contents?.size) return false;
  if (contents.size === 0) return true;
  try {
    if (contents.checksum !== undefined) {
      const sum = yield* folder.withFile(index, { read: true, write: false }, (file) =>
        checksumOfFile(file, contents.size),
      );
      return sum === contents.checksum;
    }
  } catch (error) {
    if (!hasCode(error, "EACCES")) throw error;
  }
  // The file is too large to read, or its mode forbids that.
  return isSameTime(found.mtimeNs, item.after?.mtimeNs);
}

function* unvacate(folder: Folder, item: Item, index: number): Routine {
  if (stays(item) || !isSamePlace(folder.places[index], folder.temporaryPlace(index))) return;
  if (yield* folder.lookup(item.from!)) yield* keepBeside(folder, index, item.from!.name);
  else yield* folder.move(index, item.from!);
}

function* unstage(folder: Folder, item: Item, index: number): Routine {
  if (item.from || stays(item) || !isSamePlace(folder.places[index], folder.temporaryPlace(index))) return;
  yield* removeUnlessFilled(folder, index, item.to!.name);
}

function* relock(folder: Folder, { before, unlockedMode }: Item, index: number): Routine {
  if (unlockedMode === undefined || ((yield* folder.stat(index)).mode & PERMISSIONS) !== unlockedMode) return;
  yield* setFinalMode(folder, index, before!.mode);
}

/**
 * Removes a deleted or staged item. If it is a directory that someone has put a file in, it is kept, under a name like
 * `name`.
 */
export function* removeUnlessFilled(folder: Folder, index: number, name: string): Routine {
  try {
    yield* folder.remove(index);
  } catch (error) {
    if (!hasCode(error, "ENOTEMPTY", "EEXIST")) throw error;
    if (TEMPORARY_NAME.test(folder.placeOf(index).name)) yield* keepBeside(folder, index, name);
  }
}

function* keepBeside(folder: Folder, index: number, name: string): Routine {
  const place = yield* folder.placeBeside(folder.placeOf(index).directory, name);
  yield* folder.move(index, place);
  folder.kept.push(folder.currentPathOf(place));
}
