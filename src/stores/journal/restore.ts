// Undoes REWRITING for one file or directory.

import { hasCode, unless } from "../../base/errors.js";
import { PERMISSIONS, SET_ID } from "../../base/modes.js";
import type { StoreChanges, StoreDirectory, StoreFile } from "../contract.js";
import { able } from "../common/open.js";
import { isSameTime } from "../common/attributes.js";
import { chunksOf, flushFile, readAll, withFile, writeAll } from "../common/bytes.js";
import type { Folder } from "./folder.js";
import type { Journal } from "./journal.js";
import { identifyVersion, withoutDamage, writeVersion } from "./patch.js";
import type { Patch, Run } from "./plan.js";

/** The mode bits to compare. The set-id bits are left out, since a write or a chown can clear them. */
const LASTING_BITS = PERMISSIONS & ~SET_ID;

/** With `isOurs`, a write of this process has just failed part way, and may have left any bytes in the file. */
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
  const isEmpty = Object.values(changes).every((value) => value === undefined);
  if (!isEmpty) unless(["EPERM"], () => folder.setAttributes(index, changes));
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
    const [old, edited] = [patch.old, patch.new].map((version) => withoutDamage(journal, file, version));
    if (old.runs.length < patch.old.runs.length) {
      // Most of the bytes are probably right, and there is no other copy, so they are saved without their checksums.
      const unchecked = { ...patch, old: { ...old, runs: patch.old.runs.map((run) => run.slice(0, 3) as Run) } };
      return void folder.damaged.push(saveOldVersion(folder, journal, index, file, unchecked, "damaged"));
    }
    const whole = { ...patch, new: edited };
    const found = identifyVersion(journal, file, whole);
    if (found !== "foreign" || isOurs) return found;
    folder.kept.push(saveOldVersion(folder, journal, index, file, whole, "recovered"));
  });
  if (version === undefined || version === "old") return version === "old";
  withFile(folder.openFile(index, { read: false, write: true }), (file) => {
    writeVersion(journal, file, Number(file.stat().size), patch.cut, patch.old);
    flushFile(file);
  });
  return true;
}

/**
 * The file stays as it is, and its old contents go to a new file beside it, or else beside the journal. Gives that
 * file's path, which ends in `suffix`.
 */
function saveOldVersion(
  folder: Folder,
  journal: Journal,
  index: number,
  edited: StoreFile,
  patch: Patch,
  suffix: string,
): string {
  const { from, before } = folder.items[index];
  const draft = `.wasi-linuxfs-new-${folder.id}-${index}`;

  function saveIn(directory: StoreDirectory, name: string): void {
    if (directory.lookup(draft)) able(directory, "unlink").unlink(draft);
    const ownership = { mode: before!.mode & 0o777, uid: 0, gid: 0 };
    withFile(able(directory, "createFile").createFile(draft, ownership), (copy) => {
      const shared = Math.min(patch.cut, Number(edited.stat().size));
      for (const [position, length] of chunksOf(0, shared)) writeAll(copy, readAll(edited, position, length), position);
      writeVersion(journal, copy, shared, patch.cut, patch.old);
      flushFile(copy);
    });
    able(directory, "rename").rename(draft, directory, name);
  }

  try {
    const directory = folder.exists(from!.directory) ? from!.directory : folder.placeOf(index).directory;
    const place = folder.placeBeside(directory, from!.name, suffix);
    saveIn(folder.changing(directory, "createFile"), place.name);
    return folder.currentPathOf(place);
  } catch (error) {
    if (!hasCode(error, "EACCES", "EPERM", "EROFS")) throw error;
    const name = `wasi-linuxfs-${folder.id}-${index}.${suffix}`;
    saveIn(journal.directory, name);
    return journal.pathBeside(name);
  }
}
