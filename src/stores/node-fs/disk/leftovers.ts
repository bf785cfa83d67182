// Some disks cannot yet remove what the guest has deleted: Windows keeps an open file's name, and NFS and FUSE keep a
// hidden file in a directory that is otherwise empty. Such a file or directory is moved out of the way and becomes a
// leftover. Its name says that it is already deleted, so any process may remove it at any time, also after a crash.

import { hasCode, unlessFailing } from "../../../base/errors.js";
import { isDirectory } from "../../../base/modes.js";
import { closeAfter } from "../../common/release.js";
import type { NodeFsDirectory } from "../directory.js";
import type { Habits } from "./host.js";
import { OpenInode } from "./open-inodes.js";

const LEFTOVER = /^\.wasi-linuxfs-deleted-[\da-f]{16}$/i;

export const isLeftover = (name: string): boolean => LEFTOVER.test(name);

/** Whether `name` belongs to something that has been deleted, and so must be kept from the guest. */
export const isHidden = (name: string, habits: Habits): boolean =>
  isLeftover(name) || (habits.hiddenNames?.test(name) ?? false);

export function newLeftoverName(): string {
  const digits = Array.from({ length: 16 }, () => Math.floor(Math.random() * 16).toString(16));
  return `.wasi-linuxfs-deleted-${digits.join("")}`;
}

/**
 * Removes the leftover `name` if the disk now allows it. If a file that this process has open is in the way, returns
 * that file. Only leftovers are removed: deleting a name that the disk itself has hidden would take the file from
 * whoever has it open, and an ordinary name belongs to the user.
 */
export function clearLeftover(parent: NodeFsDirectory, name: string): OpenInode | undefined {
  try {
    if (!isDirectory(parent.existing(name))) return void parent.unlink(name);
    const blocker = closeAfter(parent.openDirectory(name), clearContents);
    if (blocker) return blocker;
    parent.rmdir(name);
  } catch {
    // The guest's call has succeeded by now. What stays is still hidden, and a later clean-up tries again.
  }
  return undefined;
}

function clearContents(directory: NodeFsDirectory): OpenInode | undefined {
  for (const name of directory.list()) {
    const entry = directory.lookup(name);
    const blocker = isLeftover(name) ? clearLeftover(directory, name) : entry && OpenInode.find(entry);
    if (blocker) return blocker;
  }
  return undefined;
}

/** Whether `error` says that the directory `name` is not empty, though all that it holds is hidden. */
export function onlySeemsFull(error: unknown, parent: NodeFsDirectory, name: string, habits: Habits): boolean {
  if (!hasCode(error, "ENOTEMPTY", "EEXIST")) return false;
  const isAllHidden = (directory: NodeFsDirectory) => directory.list().every((entry) => isHidden(entry, habits));
  return unlessFailing(() => closeAfter(parent.openDirectory(name), isAllHidden)) ?? false;
}
