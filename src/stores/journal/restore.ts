// Undoes REWRITING for one file or directory.

import { hasCode } from "../../base/errors.js";
import { PERMISSIONS, SET_ID } from "../../base/modes.js";
import type { StoreChanges, StoreDirectory, StoreFile } from "../contract.js";
import { able } from "../common/open.js";
import { isSameTime } from "../common/attributes.js";
import { chunksOf, flushFile, readAll, sizeOf, withFile, writeAll } from "../common/bytes.js";
import { ask, except, type Routine } from "../common/routine.js";
import type { Folder } from "./folder.js";
import type { Journal } from "./journal.js";
import { identifyVersion, withoutDamage, writeVersion } from "./patch.js";
import type { Patch, Run } from "./plan.js";

/** The mode bits to compare. The set-id bits are left out, since a write or a chown can clear them. */
const LASTING_BITS = PERMISSIONS & ~SET_ID;

/** With `isOurs`, a write of this process has just failed part way, and may have left any bytes in the file. */
export function* restoreFile(folder: Folder, journal: Journal, index: number, isOurs: boolean): Routine {
  const { before, after = {}, patch } = folder.items[index];
  // The mode is restored first, since the new mode may forbid writing.
  yield* restoreOwnerAndMode(folder, index);
  if (patch) {
    if (!(yield* restoreContents(folder, journal, index, patch, isOurs))) return;
    yield* restoreOwnerAndMode(folder, index);
  }
  const found = yield* folder.stat(index);
  const times: StoreChanges = {};
  for (const time of ["atimeNs", "mtimeNs"] as const) {
    const wasChanged = isSameTime(found[time], after[time]) || (patch && time === "mtimeNs");
    if (wasChanged && found[time] !== before![time]) times[time] = before![time];
  }
  yield* setIfAllowed(folder, index, times);
}

/**
 * Sets attributes, ignoring EPERM. Only an owner may set times or a set-id bit, so for anyone else applying could not
 * have changed them either.
 */
export function* setIfAllowed(folder: Folder, index: number, changes: StoreChanges): Routine {
  const isEmpty = Object.values(changes).every((value) => value === undefined);
  if (!isEmpty) yield* except(["EPERM"], folder.setAttributes(index, changes));
}

/** The mode may forbid searching a directory, so everything in it is flushed while it can still be reached. */
export function* setFinalMode(folder: Folder, index: number, mode: number): Routine {
  yield* folder.flush();
  yield* setIfAllowed(folder, index, { mode });
  yield* folder.flush();
}

/** An attribute that is neither the old nor the planned one was set by a user, and stays. */
function* restoreOwnerAndMode(folder: Folder, index: number): Routine {
  const { before, after = {}, unlockedMode } = folder.items[index];
  const found = yield* folder.stat(index);
  const changes: StoreChanges = {};
  for (const id of ["uid", "gid"] as const) {
    if (found[id] === after[id] && found[id] !== before![id]) changes[id] = before![id];
  }
  const mode = unlockedMode ?? before!.mode;
  const isOurs = [mode, after.mode ?? mode].some((ours) => ((ours ^ found.mode) & LASTING_BITS) === 0);
  if (isOurs && (Object.keys(changes).length > 0 || (found.mode & PERMISSIONS) !== mode)) changes.mode = mode;
  yield* setIfAllowed(folder, index, changes);
}

/** Tells whether the file has its old contents now. */
function* restoreContents(
  folder: Folder,
  journal: Journal,
  index: number,
  patch: Patch,
  isOurs: boolean,
): Routine<boolean> {
  const version = yield* folder.withFile(index, { read: true, write: false }, function* (file) {
    const old = yield* withoutDamage(journal, file, patch.old);
    const edited = yield* withoutDamage(journal, file, patch.new);
    if (old.runs.length < patch.old.runs.length) {
      // Most of the bytes are probably right, and there is no other copy, so they are saved without their checksums.
      const unchecked = { ...patch, old: { ...old, runs: patch.old.runs.map((run) => run.slice(0, 3) as Run) } };
      return void folder.damaged.push(yield* saveOldVersion(folder, journal, index, file, unchecked, "damaged"));
    }
    const whole = { ...patch, new: edited };
    const found = yield* identifyVersion(journal, file, whole);
    if (found !== "foreign" || isOurs) return found;
    folder.kept.push(yield* saveOldVersion(folder, journal, index, file, whole, "recovered"));
  });
  if (version === undefined || version === "old") return version === "old";
  yield* folder.withFile(index, { read: false, write: true }, function* (file) {
    yield* writeVersion(journal, file, yield* sizeOf(file), patch.cut, patch.old);
    yield* ask(() => flushFile(file));
  });
  return true;
}

/**
 * The file stays as it is, and its old contents go to a new file beside it, or else beside the journal. Gives that
 * file's path, which ends in `suffix`.
 */
function* saveOldVersion(
  folder: Folder,
  journal: Journal,
  index: number,
  edited: StoreFile,
  patch: Patch,
  suffix: string,
): Routine<string> {
  const { from, before } = folder.items[index];
  const draft = `.wasi-linuxfs-new-${folder.id}-${index}`;

  function* saveIn(directory: StoreDirectory, name: string): Routine {
    yield* ask(() => directory.lookup(draft) && able(directory, "unlink").unlink(draft));
    const create = () =>
      able(directory, "createFile").createFile(draft, { mode: before!.mode & 0o777, uid: 0, gid: 0 });
    yield* withFile(create, function* (copy) {
      const shared = Math.min(patch.cut, yield* sizeOf(edited));
      for (const [position, length] of chunksOf(0, shared)) {
        yield* ask(() => writeAll(copy, readAll(edited, position, length), position));
      }
      yield* writeVersion(journal, copy, shared, patch.cut, patch.old);
      yield* ask(() => flushFile(copy));
    });
    yield* ask(() => able(directory, "rename").rename(draft, directory, name));
  }

  try {
    const directory = folder.exists(from!.directory) ? from!.directory : folder.placeOf(index).directory;
    const place = yield* folder.placeBeside(directory, from!.name, suffix);
    yield* saveIn(yield* ask(() => folder.changing(directory, "createFile")), place.name);
    return folder.currentPathOf(place);
  } catch (error) {
    if (!hasCode(error, "EACCES", "EPERM", "EROFS")) throw error;
    const name = `wasi-linuxfs-${folder.id}-${index}.${suffix}`;
    yield* saveIn(journal.directory, name);
    return journal.pathBeside(name);
  }
}
