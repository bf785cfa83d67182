// Undoes changes that were not committed, phase by phase in reverse. Each step first checks whether it is needed, so
// undoing is itself safe to interrupt and run again. A user may have worked in the folder since a crash. Anything that
// the user has changed is kept, and an original whose name has been taken is restored under a similar name.

import { hasCode } from "../../base/errors.js";
import { isFile, PERMISSIONS } from "../../base/modes.js";
import { identityOf, isSameTime } from "../common/attributes.js";
import { checksumOfFile, withFile } from "../common/bytes.js";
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
export function undo(folder: Folder, journal: Journal, rewritten?: Rewritten): void {
  // Writes the current phase again: a failed attempt to enter the next one, even the commit, may have reached the disk.
  journal.enter(journal.phase);
  const oldTree = topDown(folder.items, "from").reverse();
  const newTree = topDown(folder.items, "to").reverse();

  function undoPhase(phase: plan.Phase, order: number[], step: (folder: Folder, item: Item, index: number) => void) {
    if (journal.phase < phase) return;
    folder.each(order, (item, index) => folder.exists(index) && step(folder, item, index));
    folder.flush();
    if (phase > plan.UNLOCKING) journal.enter(phase - 1);
  }

  undoPhase(plan.REWRITING, oldTree, (_, item, index) => {
    if (item.before && (rewritten?.has(index) ?? true))
      restoreFile(folder, journal, index, rewritten?.get(index) === false);
  });
  undoPhase(plan.FILLING, newTree, unfill);
  undoPhase(plan.VACATING, oldTree, unvacate);
  undoPhase(plan.STAGING, newTree, unstage);
  undoPhase(plan.UNLOCKING, oldTree, relock);
  journal.remove();
}

function unfill(folder: Folder, item: Item, index: number): void {
  if (stays(item) || !isSamePlace(folder.places[index], item.to)) return;
  const temporary = folder.temporaryPlace(index);
  const mayGoBack = item.from ? folder.exists(temporary.directory) : isAsStaged(folder, item, index);
  if (mayGoBack && !folder.lookup(temporary)) folder.move(index, temporary);
  else folder.kept.push(folder.currentPathOf(item.to!));
}

function isAsStaged(folder: Folder, item: Item, index: number): boolean {
  const { contents, target, linkTo, to } = item;
  if (isDirectoryItem(item)) return folder.directory(index).list().every(folder.isOwnTemporary);
  const found = folder.stat(index);
  if (linkTo !== undefined) return folder.exists(linkTo) && identityOf(found) === identityOf(folder.stat(linkTo));
  if (!isFile(found)) return folder.directory(to!.directory).readlink(to!.name) === target;
  if (Number(found.size) !== contents?.size) return false;
  if (contents.size === 0) return true;
  try {
    if (contents.checksum !== undefined) {
      const file = folder.openFile(index, { read: true, write: false });
      return withFile(file, () => checksumOfFile(file, contents.size) === contents.checksum);
    }
  } catch (error) {
    if (!hasCode(error, "EACCES")) throw error;
  }
  // The file is too large to read, or its mode forbids that.
  return isSameTime(found.mtimeNs, item.after?.mtimeNs);
}

function unvacate(folder: Folder, item: Item, index: number): void {
  if (stays(item) || !isSamePlace(folder.places[index], folder.temporaryPlace(index))) return;
  if (folder.lookup(item.from!)) keepBeside(folder, index, item.from!.name);
  else folder.move(index, item.from!);
}

function unstage(folder: Folder, item: Item, index: number): void {
  if (item.from || stays(item) || !isSamePlace(folder.places[index], folder.temporaryPlace(index))) return;
  removeUnlessFilled(folder, index, item.to!.name);
}

function relock(folder: Folder, { before, unlockedMode }: Item, index: number): void {
  if (unlockedMode === undefined || (folder.stat(index).mode & PERMISSIONS) !== unlockedMode) return;
  setFinalMode(folder, index, before!.mode);
}

/**
 * Removes a deleted or staged item. If it is a directory that someone has put a file in, it is kept, under a name like
 * `name`.
 */
export function removeUnlessFilled(folder: Folder, index: number, name: string): void {
  try {
    folder.remove(index);
  } catch (error) {
    if (!hasCode(error, "ENOTEMPTY", "EEXIST")) throw error;
    if (TEMPORARY_NAME.test(folder.placeOf(index).name)) keepBeside(folder, index, name);
  }
}

function keepBeside(folder: Folder, index: number, name: string): void {
  const place = folder.placeBeside(folder.placeOf(index).directory, name);
  folder.move(index, place);
  folder.kept.push(folder.currentPathOf(place));
}
