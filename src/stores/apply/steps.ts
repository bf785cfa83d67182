// What each phase before the commit does to one item. ../journal/plan.ts explains the phases.

import { hasCode, unless } from "../../base/errors.js";
import { isDirectory, PERMISSIONS } from "../../base/modes.js";
import { identityOf, isUnwritten } from "../common/attributes.js";
import { refusal } from "../common/refusal.js";
import type { StoreAttributes, StoreHandle } from "../contract.js";
import { chunksOf, flushFile, withFile, writeAll } from "../common/bytes.js";
import type { Folder } from "../journal/folder.js";
import type { Journal } from "../journal/journal.js";
import { makePatch, truncates, writeVersion } from "../journal/patch.js";
import { isDirectoryItem, OWNER_ALL, type Item } from "../journal/plan.js";
import { able } from "../common/open.js";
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
export function recordPatch({ folder, journal, item, index, inode }: Step): void {
  const access = { read: true, write: item.unlockedMode === undefined };
  const staysWritable = inode.edits?.mode === undefined;
  item.patch = withFile(folder.openFile(index, access), (file) => {
    const patch = makePatch(journal, file, Number(inode.baseline!.size), inode.contents!, staysWritable);
    // Even a file that only grows must be truncated if applying is undone.
    if (access.write && truncates(patch)) able(file, "truncate");
    return patch;
  });
}

export function unlock({ folder, item, index }: Step): void {
  folder.setAttributes(index, { mode: item.unlockedMode });
}

export function stage(step: Step): void {
  const { folder, item, index, inode } = step;
  const place = folder.temporaryPlace(index);
  if (item.linkTo !== undefined) {
    folder.link(item.linkTo, place);
    folder.places[index] = place;
    return;
  }
  // The original file is gone from the lower store, and the overlay has only the pages that were written.
  if (inode.identity) throw new Conflict(folder.pathOf(index), "deleted");
  const { uid, gid } = inode;
  const mode = inode.mode & PERMISSIONS;
  folder.places[index] = place;
  if (item.contents) {
    const directory = folder.changing(place.directory, "createFile");
    return withFile(directory.createFile(place.name, { mode, uid, gid }), (file) => {
      let end = 0;
      for (const [start, stop] of inode.contents!.writtenRanges()) {
        for (const [position, length] of chunksOf(start, (end = Math.min(stop, item.contents!.size)))) {
          const bytes = new Uint8Array(length);
          inode.contents!.read(bytes, position, undefined);
          writeAll(file, bytes, position);
        }
      }
      if (end !== item.contents!.size) able(file, "truncate").truncate(item.contents!.size);
      setAttributes(step, file.setAttributes?.bind(file));
      flushFile(file);
    });
  }
  if (isDirectoryItem(item))
    folder.changing(place.directory, "mkdir").mkdir(place.name, { mode: mode | OWNER_ALL, uid, gid });
  else folder.changing(place.directory, "symlink").symlink(place.name, item.target!, { mode, uid, gid });
  setAttributes(step);
}

/**
 * Moves an item to its temporary name. Each deleted file is renamed separately, even inside a deleted directory.
 * Renaming takes the same permissions as deleting, so this proves before the commit that the file can be deleted
 * afterwards.
 */
export function vacate(step: Step, isNameNeeded: () => boolean): void {
  const { folder, journal, item, index, layer } = step;
  refuseChanged(step, folder.lookup(item.from!));
  const isDeletedDirectory = isDirectoryItem(item) && !item.to;
  if (isDeletedDirectory) refuseNewEntries(step);
  try {
    folder.move(index, folder.temporaryPlace(index));
  } catch (error) {
    if (!isDeletedDirectory || !hasCode(error, "EXDEV")) throw error;
    if (isNameNeeded()) throw new ImmovableDirectory("the disk cannot rename this directory");
    // Linux checks permissions before it gives EXDEV, so the directory can still be deleted after the commit.
    journal.addNote({ unmoved: [index] });
  }
  // FUSE may cache each spelling's attributes apart, and so hide a recent edit. Renaming has emptied that cache.
  if (!isDirectoryItem(item) && layer.table.ignoresCase) refuseChanged(step, folder.lookup(folder.placeOf(index)));
}

export function fill({ folder, item, index }: Step): void {
  const found = folder.lookup(item.to!);
  if (found?.trueName !== undefined) {
    throw refusal("EEXIST", `the disk takes this name and '${found.trueName}' for the same one`);
  }
  if (found) throw new Conflict(folder.pathOf(index), "created");
  folder.move(index, item.to!);
}

/** Calls `begin` just before the first change. */
export function rewrite(step: Step, begin: () => void): void {
  const { folder, journal, item, index } = step;
  const { patch } = item;
  if (!patch) {
    begin();
    return setAttributes(step);
  }
  withFile(folder.openFile(index, { read: false, write: true }), (file) => {
    refuseChanged(step, file.stat());
    begin();
    writeVersion(journal, file, patch.old.size, patch.cut, patch.new);
    setAttributes(step, file.setAttributes?.bind(file));
    flushFile(file);
  });
  if (patch.finalSize !== undefined) journal.addNote({ rewritten: { index, mtimeNs: folder.stat(index).mtimeNs } });
}

/**
 * The last look before the commit. Another program may have swapped a directory while it was open, or written to a
 * deleted file through a descriptor.
 */
export function confirm(step: Step, identity: string | undefined): void {
  const { folder, item, index, inode, layer } = step;
  if (!isDirectoryItem(item)) {
    if (!item.to && inode.isDeleted) refuseChanged(step, folder.lookup(folder.placeOf(index)));
  } else if (item.to && !layer.table.ignoresCase && identityOf(folder.stat(index)) !== identity) {
    throw new Conflict(folder.pathOf(index), "replaced");
  }
}

function setAttributes(
  { folder, item, index, inode }: Step,
  set: NonNullable<StoreHandle["setAttributes"]> = (changes, now) => folder.setAttributes(index, changes, now),
): void {
  try {
    set(item.after!);
  } catch (error) {
    // Only an owner may set exact times. For anyone else the file keeps the current time, which is acceptable if the
    // guest set no attributes or only touched the file.
    if (!hasCode(error, "EPERM") || (inode.edits && !inode.edits.isTouch)) throw error;
    if (inode.edits && !item.patch) set(item.after!, { atime: true, mtime: true });
  }
}

/** Checks again for a conflict, since staging may have taken a long time after the first check. */
function refuseChanged({ folder, item, index, inode, layer }: Step, found: StoreAttributes | undefined): void {
  const conflict = (how: string) => new Conflict(folder.currentPathOf(item.from!), how);
  if (!found) throw conflict("deleted");
  // Some disks renumber a file that is renamed.
  const isRenamed = folder.places[index] !== item.from;
  if (!isRenamed && !layer.table.isSameFile(inode, found)) throw conflict("replaced");
  if (!isDirectory(found) && !isUnwritten(inode.baseline ?? inode, found)) throw conflict("changed");
}

function refuseNewEntries({ folder, item, index, inode }: Step): void {
  // A directory can be removed without permission to read it.
  const names = unless(["EACCES"], () => folder.directory(index).list()) ?? [];
  const added = names.find((name) => !folder.isOwnTemporary(name) && !inode.entries.get(name)?.original);
  if (added !== undefined) throw new Conflict(`${folder.currentPathOf(item.from!)}/${added}`, "created");
}
