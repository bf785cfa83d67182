// What each phase before the commit does to one item. ../journal/plan.ts explains the phases.

import { hasCode } from "../../base/errors.js";
import { isDirectory, PERMISSIONS } from "../../base/modes.js";
import { identityOf } from "../common/attributes.js";
import { refusal } from "../common/refusal.js";
import type { StoreAttributes, StoreFile } from "../contract.js";
import { chunksOf, flushFile, withFile, writeAll } from "../common/bytes.js";
import type { Folder } from "../journal/folder.js";
import type { Journal } from "../journal/journal.js";
import { identifyVersion, makePatch, truncates, writeVersion } from "../journal/patch.js";
import { isDirectoryItem, isSamePlace, OWNER_ALL, stays, TOP, type Item } from "../journal/plan.js";
import { able } from "../common/open.js";
import { ask, except, type Routine } from "../common/routine.js";
import { Conflict } from "../overlay/conflicts.js";
import type { Inode } from "../overlay/inode.js";
import type { Layer } from "../overlay/layer.js";

export interface Step {
  folder: Folder;
  journal: Journal;
  item: Item;
  index: number;
  inode: Inode;
  layer: Layer;
}

/**
 * A new file needs the name of a deleted directory, but the disk cannot rename that directory out of the way. Docker's
 * overlayfs refuses to rename the directories of an image.
 */
export class ImmovableDirectory extends Error {
  readonly code = "EXDEV";
}

/** Opens the file for writing too, so that a missing permission is found before anything is changed. */
export function* recordPatch(step: Step): Routine {
  const { folder, item, index, layer } = step;
  const write = item.unlockedMode === undefined;
  yield* folder.withFile(index, { read: true, write }, (file) => copyToJournal(step, file, write));
  // These bytes may be all that shows a later edit, so they must be the ones that the guest saw.
  if (layer.table.isMakeshift) refuseChanged(step, yield* folder.lookup(item.from!));
}

function* copyToJournal({ journal, item, inode }: Step, file: StoreFile, isWritable: boolean): Routine {
  const staysWritable = inode.edits?.mode === undefined;
  item.patch = yield* makePatch(journal, file, Number(inode.baseline!.size), inode.contents!, staysWritable);
  // Even a file that only grows must be truncated if applying is undone.
  if (isWritable && truncates(item.patch)) able(file, "truncate");
}

export function unlock({ folder, item, index }: Step): Routine {
  return folder.setAttributes(index, { mode: item.unlockedMode });
}

export function* stage(step: Step): Routine {
  const { folder, item, index, inode } = step;
  const place = folder.temporaryPlace(index);
  if (item.linkTo !== undefined) {
    yield* folder.link(item.linkTo, place);
    folder.places[index] = place;
    return;
  }
  // The original file is gone from the lower store, and the overlay has only the pages that were written.
  if (inode.identity) throw new Conflict(folder.pathOf(index), "deleted");
  const { uid, gid } = inode;
  const mode = inode.mode & PERMISSIONS;
  folder.places[index] = place;
  if (item.contents) {
    const create = () => folder.changing(place.directory, "createFile").createFile(place.name, { mode, uid, gid });
    return yield* withFile(create, (file) => writeNewFile(step, file));
  }
  yield* ask(() =>
    isDirectoryItem(item)
      ? folder.changing(place.directory, "mkdir").mkdir(place.name, { mode: mode | OWNER_ALL, uid, gid })
      : folder.changing(place.directory, "symlink").symlink(place.name, item.target!, { mode, uid, gid }),
  );
  yield* setAttributes(step);
}

function* writeNewFile(step: Step, file: StoreFile): Routine {
  const contents = step.inode.contents!;
  let end = 0;
  for (const [start, stop] of contents.writtenRanges()) {
    for (const [position, length] of chunksOf(start, (end = Math.min(stop, contents.size)))) {
      const bytes = new Uint8Array(length);
      contents.read(bytes, position, undefined);
      yield* ask(() => writeAll(file, bytes, position));
    }
  }
  if (end !== contents.size) yield* ask(() => able(file, "truncate").truncate(contents.size));
  yield* setAttributes(step, file);
  yield* ask(() => flushFile(file));
}

/**
 * Moves an item to its temporary name. Each deleted file is renamed separately, even inside a deleted directory.
 * Renaming takes the same permissions as deleting, so this proves before the commit that the file can be deleted
 * afterwards. Calls `begin` just before the change.
 */
export function* vacate(step: Step, isNameNeeded: () => boolean, begin: () => void): Routine {
  const { folder, journal, item, index, layer } = step;
  refuseChanged(step, yield* folder.lookup(item.from!));
  const isDeletedDirectory = isDirectoryItem(item) && !item.to;
  if (isDeletedDirectory) yield* refuseNewEntries(step);
  begin();
  try {
    yield* folder.move(index, folder.temporaryPlace(index));
  } catch (error) {
    if (!isDeletedDirectory || !hasCode(error, "EXDEV")) throw error;
    if (isNameNeeded()) throw new ImmovableDirectory("the disk cannot rename this directory");
    // Linux checks permissions before it gives EXDEV, so the directory can still be deleted after the commit.
    yield* journal.addNote({ unmoved: [index] });
  }
  // FUSE may cache each spelling's attributes apart, and so hide a recent edit. Renaming has emptied that cache.
  if (!isDirectoryItem(item) && layer.table.ignoresCase)
    refuseChanged(step, yield* folder.lookup(folder.placeOf(index)));
}

export function* fill({ folder, item, index }: Step): Routine {
  const found = yield* folder.lookup(item.to!);
  if (found?.trueName !== undefined) {
    throw refusal("EEXIST", `the disk takes this name and '${found.trueName}' for the same one`);
  }
  if (found) throw new Conflict(folder.pathOf(index), "created");
  yield* folder.move(index, item.to!);
}

/** Calls `begin` just before the first change. */
export function* rewrite(step: Step, begin: () => void): Routine {
  const { folder, journal, item, index } = step;
  const { patch } = item;
  if (!patch) {
    begin();
    return yield* setAttributes(step);
  }
  // An open file of a makeshift store may not show its latest times, and a copy has lost them. So the bytes count too.
  const { isMakeshift } = step.layer.table;
  if (isMakeshift) refuseChanged(step, yield* folder.lookup(folder.placeOf(index)));
  yield* folder.withFile(index, { read: isMakeshift, write: true }, (file) => overwrite(step, file, begin));
  if (patch.finalSize === undefined) return;
  const { mtimeNs, ctimeNs } = yield* folder.stat(index);
  // A makeshift store may forget the mtime that was just set, and show the ctime in its place.
  const latest = isMakeshift && ctimeNs > mtimeNs ? ctimeNs : mtimeNs;
  yield* journal.addNote({ rewritten: { index, mtimeNs: latest } });
}

function* overwrite(step: Step, file: StoreFile, begin: () => void): Routine {
  const { folder, journal, item, index, layer } = step;
  const patch = item.patch!;
  refuseChanged(step, yield* ask(() => file.stat()));
  if (layer.table.isMakeshift && !(yield* hasOldBytes(step, file))) throw new Conflict(folder.pathOf(index), "changed");
  begin();
  yield* writeVersion(journal, file, patch.old.size, patch.cut, patch.new);
  yield* setAttributes(step, file);
  yield* ask(() => flushFile(file));
}

function* hasOldBytes({ journal, item }: Step, file: StoreFile): Routine<boolean> {
  return (yield* identifyVersion(journal, file, item.patch!)) === "old";
}

/** Whether a file in a directory that applying moves is as it was, wherever the guest's change would overwrite it. */
export function* isCarriedIntact(step: Step): Routine<boolean> {
  const { folder, item, index } = step;
  let above = item.from?.directory ?? TOP;
  while (above !== TOP && stays(folder.items[above])) above = folder.items[above].from!.directory;
  if (above === TOP || !item.patch) return above !== TOP;
  return yield* folder.withFile(index, { read: true, write: false }, (file) => hasOldBytes(step, file));
}

/**
 * The last look before the commit. Another program may have swapped a directory while it was open, or written to a
 * deleted file through a descriptor.
 */
export function* confirm(step: Step, identity: string | undefined): Routine {
  const { folder, item, index, inode, layer } = step;
  if (!isDirectoryItem(item)) {
    if (!item.to && inode.isDeleted) refuseChanged(step, yield* folder.lookup(folder.placeOf(index)));
  } else if (item.to && !layer.table.mayRenumber && identityOf(yield* folder.stat(index)) !== identity) {
    throw new Conflict(folder.pathOf(index), "replaced");
  }
}

/** Goes through `file` if the item is open. */
function* setAttributes({ folder, item, index, inode }: Step, file?: StoreFile): Routine {
  const set = (now?: { atime: boolean; mtime: boolean }) =>
    file?.setAttributes
      ? ask(() => file.setAttributes!(item.after!, now))
      : folder.setAttributes(index, item.after!, now);
  try {
    yield* set();
  } catch (error) {
    // Only an owner may set exact times. For anyone else the file keeps the current time, which is acceptable if the
    // guest set no attributes or only touched the file.
    if (!hasCode(error, "EPERM") || (inode.edits && !inode.edits.isTouch)) throw error;
    if (inode.edits && !item.patch) yield* set({ atime: true, mtime: true });
  }
}

/** Checks again for a conflict, since staging may have taken a long time after the first check. */
function refuseChanged(step: Step, found: StoreAttributes | undefined): void {
  const { folder, item, index, inode, layer } = step;
  const conflict = (how: string) => new Conflict(folder.currentPathOf(item.from!), how);
  if (!found) throw conflict("deleted");
  const before = inode.baseline ?? inode;
  if (mayBeCopy(step)) {
    if (Number(found.size) !== Number(before.size)) throw conflict("changed");
    return;
  }
  // Some disks renumber a file that is renamed.
  const isRenamed = folder.places[index] !== item.from;
  if (!isRenamed && !layer.table.isSameFile(inode, found)) throw conflict("replaced");
  if (!isDirectory(found) && !layer.table.isUnwritten(before, found)) throw conflict("changed");
}

/** Whether applying has moved the file, or a directory above it, on a store where that may give it new times. */
function mayBeCopy({ folder, index, layer }: Step): boolean {
  if (!layer.table.isMakeshift) return false;
  let at = index;
  while (at !== TOP && isSamePlace(folder.places[at], folder.items[at].from)) at = folder.placeOf(at).directory;
  return at !== TOP;
}

function* refuseNewEntries({ folder, item, index, inode }: Step): Routine {
  // A directory can be removed without permission to read it.
  const names = (yield* except(["EACCES"], folder.list(index))) ?? [];
  const added = names.find((name) => !folder.isOwnTemporary(name) && !inode.entries.get(name)?.original);
  if (added !== undefined) throw new Conflict(`${folder.currentPathOf(item.from!)}/${added}`, "created");
}
