// Undoes REWRITING for one file or directory.

import { hasCode } from "../../base/errors.js";
import { PERMISSIONS, SET_ID } from "../../base/modes.js";
import type { StoreChanges, StoreFile } from "../contract.js";
import { chunksOf, flushFile, readAll, withFile, writable, writeAll } from "./bytes.js";
import type { Folder, WritableDirectory } from "./folder.js";
import type { Journal } from "./journal.js";
import { identifyVersion, writeVersion } from "./patch.js";
import { TOP, type Patch } from "./plan.js";

/** The mode bits to compare. The set-id bits are left out, since a write or a chown can clear them. */
const LASTING_BITS = PERMISSIONS & ~SET_ID;

/** Node sets times to the microsecond. */
export function isSameTime(a: bigint, b: bigint | undefined): boolean {
  return b !== undefined && a - b < 2000n && b - a < 2000n;
}

/** With `isOurs`, this process has just been writing to the file, so its contents cannot be a user's later work. */
export function restoreFile(folder: Folder, journal: Journal, index: number, isOurs: boolean): void {
  const { before, after = {}, patch } = folder.items[index];
  // The mode is restored first, since the new mode may forbid writing.
  restoreOwnerAndMode(folder, index);
  if (patch) {
    if (!restoreContents(folder, journal, index, patch, isOurs)) return;
    restoreOwnerAndMode(folder, index);
  }
  const found = folder.stat(index);
  const times: StoreChanges = {};
  for (const time of ["atimeNs", "mtimeNs"] as const) {
    const wasChanged = isSameTime(found[time], after[time]) || (patch && time === "mtimeNs");
    if (wasChanged && found[time] !== before![time]) times[time] = before![time];
  }
  setIfAllowed(folder, index, times);
}

/**
 * Sets attributes, ignoring EPERM. Only an owner may set times or a set-id bit, so for anyone else applying could not
 * have changed them either.
 */
export function setIfAllowed(folder: Folder, index: number, changes: StoreChanges): void {
  try {
    if (Object.values(changes).some((value) => value !== undefined)) folder.setAttributes(index, changes);
  } catch (error) {
    if (!hasCode(error, "EPERM")) throw error;
  }
}

/** The mode may forbid searching a directory, so everything in it is flushed while it can still be reached. */
export function setFinalMode(folder: Folder, index: number, mode: number): void {
  folder.flush();
  setIfAllowed(folder, index, { mode });
  folder.flush();
}

/** An attribute that is neither the old nor the planned one was set by a user, and stays. */
function restoreOwnerAndMode(folder: Folder, index: number): void {
  const { before, after = {}, unlockedMode } = folder.items[index];
  const found = folder.stat(index);
  const changes: StoreChanges = {};
  for (const id of ["uid", "gid"] as const) {
    if (found[id] === after[id] && found[id] !== before![id]) changes[id] = before![id];
  }
  const mode = unlockedMode ?? before!.mode;
  const isOurs = [mode, after.mode ?? mode].some((ours) => ((ours ^ found.mode) & LASTING_BITS) === 0);
  if (isOurs && (Object.keys(changes).length > 0 || (found.mode & PERMISSIONS) !== mode)) changes.mode = mode;
  setIfAllowed(folder, index, changes);
}

/** Tells whether the file has its old contents now. */
function restoreContents(folder: Folder, journal: Journal, index: number, patch: Patch, isOurs: boolean): boolean {
  const version = withFile(folder.openFile(index, { read: true, write: false }), (file) => {
    const found = identifyVersion(journal, file, patch);
    if (found !== "foreign" || isOurs) return found;
    saveOldVersion(folder, journal, index, file, patch);
  });
  if (version === undefined || version === "old") return version === "old";
  withFile(folder.openFile(index, { read: false, write: true }), (file) => {
    writeVersion(journal, writable(file), Number(file.stat().size), patch.cut, patch.old);
    flushFile(file);
  });
  return true;
}

/** The user's edit stays where it is, and the old contents go to a new file beside it, or else beside the journal. */
function saveOldVersion(folder: Folder, journal: Journal, index: number, edited: StoreFile, patch: Patch): void {
  const { from, before } = folder.items[index];
  const draft = `.wasi-linuxfs-new-${folder.id}-${index}`;

  function saveIn(directory: WritableDirectory, name: string): void {
    if (directory.lookup(draft)) directory.unlink(draft);
    withFile(directory.createFile(draft, { mode: before!.mode & 0o777, uid: 0, gid: 0 }), (copy) => {
      for (const [position, length] of chunksOf(0, Math.min(patch.cut, Number(edited.stat().size)))) {
        writeAll(copy, readAll(edited, position, length), position);
      }
      writeVersion(journal, copy, -1, patch.cut, patch.old);
      flushFile(copy);
    });
    directory.rename(draft, directory, name);
  }

  try {
    const place = folder.placeBeside(folder.exists(from!.directory) ? from!.directory : TOP, from!.name);
    saveIn(folder.changing(place.directory), place.name);
    folder.kept.push(folder.currentPathOf(place));
  } catch (error) {
    if (!hasCode(error, "EACCES", "EPERM", "EROFS")) throw error;
    const name = `wasi-linuxfs-${folder.id}-${index}.recovered`;
    saveIn(journal.directory as WritableDirectory, name);
    folder.kept.push(journal.pathBeside(name));
  }
}
