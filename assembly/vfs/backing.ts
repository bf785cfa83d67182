// The one place that dispatches to ../tmpfs for a file in memory, and to ../mirror for a file in a store. The rest of
// the VFS makes Linux's checks and then calls a function here. Each is a plain branch, which the compiler inlines into
// its caller.

import { EINVAL, ENOENT, ENOTSUP, ENOTTY } from "../abi/errno";
import * as host from "../abi/host";
import { SEEK_DATA } from "../abi/linux";
import * as mirror from "../mirror/index";
import * as outside from "../mirror/outside";
import { File } from "../objects/file";
import { Pathname } from "../objects/pathname";
import { Dentry, Inode, Mount, Volume } from "../objects/tree";
import { Walk } from "../objects/walk";
import * as tmpfs from "../tmpfs/index";

/** Only in-memory files need the core to keep their timestamps, and to count their changes for forks and saves. */
export function isInMemory(volume: Volume): bool {
  return !volume.outside;
}

/** Whether the volume is a store that another thread runs. */
export function isInOtherThread(volume: Volume): bool {
  return volume.outside && volume.keeper != host.threadId;
}

// Walking.

export function isAnyCached(): bool {
  return mirror.isAnyCached();
}

/** Lets the walk that follows use what cached mounts remember. If it gives NOT_REMEMBERED, walk again without. */
export function allowRecall(allowed: bool, allowsWaking: bool = false): void {
  mirror.allowRecall(allowed, allowsWaking);
}

export const NOT_REMEMBERED = mirror.NOT_REMEMBERED;

/** Takes as many steps as need no check, and returns the rest of the path. */
export function skipAhead(walk: Walk, path: usize): usize {
  return walk.dentry.outside ? mirror.skipToLastName(walk, path) : tmpfs.takeEasySteps(walk, path);
}

/** Makes sure that the mode and owner of the directory where the walk stands are current, if they matter. */
export function refreshPermissions(walk: Walk): i32 {
  return walk.dentry.outside ? mirror.refreshPermissions(walk) : 0;
}

/** Makes sure that `walk.found`, which came from the directory's table, is current. */
export function confirmLookup(walk: Walk): i32 {
  return walk.dentry.outside ? mirror.confirmLookup(walk) : 0;
}

/** For a directory that is no longer linked: gives ENOENT if it has really been removed. */
export function mustStillExist(directory: Dentry): i32 {
  return directory.outside ? mirror.mustStillExist(directory) : -ENOENT;
}

/** Makes sure that a symlink's `target` is set. */
export function loadTarget(link: Dentry): i32 {
  return link.outside ? mirror.loadTarget(link) : 0;
}

// Attributes.

/** Makes sure that the inode's attributes are current. Give `file` if the inode is open. */
export function refresh(dentry: Dentry, file: File | null): i32 {
  return dentry.outside ? mirror.refresh(dentry, file) : 0;
}

/** `refresh` for the file where a walk stands. */
export function refreshWalk(walk: Walk, file: File | null): i32 {
  return walk.dentry.outside ? mirror.refreshWalk(walk, file) : 0;
}

/** Stores the fields of STAT that `which` names with the SET_ flags. The caller then changes the inode. */
export function setAttributes(dentry: Dentry, file: File | null, which: i32): i32 {
  return dentry.outside ? mirror.changed(dentry.inode, outside.setAttributes(dentry, file, which)) : 0;
}

export function mayHaveFlags(dentry: Dentry): i32 {
  return dentry.outside ? -ENOTTY : tmpfs.mayHaveFlags(dentry.inode);
}

export function sizeOf(inode: Inode): i64 {
  return inode.volume.outside ? inode.size : tmpfs.sizeOf(inode);
}

export function blocksOf(inode: Inode): u32 {
  return inode.volume.outside ? mirror.blocksOf(inode) : tmpfs.blocksOf(inode);
}

// Names. A new name is the walk's current name.

/** Given a `file`, also opens the new regular file and ties it to `file`. `walk.found` is then always set. */
export function createNode(walk: Walk, mode: i32, gid: u32, device: u32, file: File | null): i32 {
  return walk.dentry.outside ? mirror.createNode(walk, mode, gid, file) : tmpfs.createNode(walk, mode, gid, device);
}

export function createSymlink(walk: Walk, target: Pathname, gid: u32): i32 {
  return walk.dentry.outside ? mirror.createSymlink(walk, target, gid) : tmpfs.createSymlink(walk, target, gid);
}

export function createNameless(walk: Walk, mode: i32, gid: u32): i32 {
  return walk.dentry.outside ? -ENOTSUP : tmpfs.createNameless(walk, mode, gid);
}

export function link(walk: Walk, source: Dentry): i32 {
  return source.outside ? mirror.link(walk, source) : tmpfs.link(walk, source);
}

/** A store removes the name now, and may refuse. In memory there is nothing to do beyond the directory's table. */
export function remove(victim: Dentry): i32 {
  return victim.outside ? mirror.remove(victim) : 0;
}

/** Tries to unlink a name without looking it up first, which is quicker in some stores. Says whether that worked. */
export function removeUnseen(walk: Walk): bool {
  return walk.dentry.outside && mirror.unlinkUnseen(walk);
}

/** Like `remove`, for a rename. */
export function rename(source: Dentry, to: Walk): i32 {
  return source.outside ? mirror.rename(source, to) : 0;
}

/** Whether a name may pass between these directories of two mounts. Only host directories allow that. */
export function mayCross(from: Mount, oldParent: Dentry, to: Mount, newParent: Dentry): bool {
  if (!oldParent.outside || !newParent.outside || from.volume.keeper != to.volume.keeper) return false;
  return mirror.mayCross(from, oldParent, to, newParent);
}

/** For a rename that `mayCross` has allowed: whether `dentry` may be its source or its target. */
export function mayLeaveMount(dentry: Dentry): bool {
  return mirror.mayLeaveMount(dentry);
}

/** No store can swap two names in one step. */
export function mayExchange(source: Dentry): i32 {
  return source.outside ? -EINVAL : 0;
}

/** Lowers the counts of links for a name that has just left its directory. */
export function uncountName(dentry: Dentry): void {
  if (dentry.outside) mirror.uncountName(dentry);
  else tmpfs.uncountName(dentry);
}

/** Frees `dentry`, and then its parents, as far as nothing needs them. */
export function reap(dentry: Dentry): void {
  if (dentry.outside) mirror.reap(dentry);
  else tmpfs.reap(dentry);
}

/** Returns a positive number if the directory has entries, 0 if it has none, or an error. */
export function hasEntries(directory: Dentry): i32 {
  return directory.outside
    ? mirror.accessed(directory.inode, outside.hasEntries(directory))
    : directory.directory.count;
}

export function readEntry(file: File, cookie: u64, entry: usize): i32 {
  return file.dentry.outside ? mirror.readEntry(file, cookie, entry) : tmpfs.readEntry(file, cookie, entry);
}

// Open files.

/** Comes before the checks for opening the file where the walk stands, so that they see current attributes. */
export function prepareOpen(walk: Walk): i32 {
  if (mirror.hasRecalled) return NOT_REMEMBERED;
  allowRecall(false);
  return walk.dentry.outside ? mirror.mayPinMirrors() || mirror.refreshWalk(walk, null) : 0;
}

/** A device in a store would be one of the host's, which no guest may open. */
export function allowsDevices(dentry: Dentry): bool {
  return !dentry.outside;
}

export function open(file: File, dentry: Dentry, truncating: bool): i32 {
  return dentry.outside ? mirror.open(file, dentry, truncating) : tmpfs.open(file, dentry.inode);
}

/** Comes before the last `close` of a descriptor. Unless it gives ERESTARTSYS, the file must then be closed. */
export function flush(file: File): i32 {
  return file.dentry.outside ? mirror.flush(file) : 0;
}

export function mayWait(file: File): bool {
  return file.dentry.outside && outside.mayWait(file) == 1;
}

export function close(file: File): void {
  if (file.dentry.outside) mirror.close(file);
  else tmpfs.close(file);
}

export function read(file: File, user: usize, length: i32, position: i64): i32 {
  if (file.dentry.outside) return mirror.accessed(file.inode, outside.read(file, user, length, position));
  return tmpfs.readContents(contentsOf(file), user, length, position);
}

export function write(file: File, user: usize, length: i32, position: i64): i32 {
  if (file.dentry.outside) return mirror.write(file, user, length, position);
  return tmpfs.writeContents(contentsOf(file), user, length, position);
}

/** Appends and moves the position without a `refresh` first, which is quicker in some stores. Returns 0 elsewhere. */
export function appendUnseen(file: File, user: usize, length: i32): i32 {
  return file.dentry.outside ? mirror.append(file, user, length) : 0;
}

/** Makes sure that `file.position` is known. `appendUnseen` leaves it negative. */
export function loadPosition(file: File): i32 {
  return file.position < 0 && file.dentry.outside ? mirror.loadPosition(file) : 0;
}

export function truncate(file: File, size: i64): i32 {
  if (file.dentry.outside) return mirror.changed(file.inode, outside.truncate(file, size));
  tmpfs.truncateContents(contentsOf(file), size);
  return 0;
}

/** A store cannot reserve space, so on a store fallocate can only extend the file. */
export function canAllocate(file: File): bool {
  return !file.dentry.outside;
}

export function mayAllocate(file: File, from: i64, to: i64): i32 {
  return tmpfs.mayAllocateContents(contentsOf(file), from, to);
}

export function allocate(file: File, from: i64, to: i64): i32 {
  return tmpfs.allocateContents(contentsOf(file), from, to);
}

/** SEEK_DATA or SEEK_HOLE. */
export function seekExtent(file: File, offset: i64, whence: i32): i64 {
  if (file.dentry.outside) return mirror.seekExtent(file.inode, offset, whence);
  return whence == SEEK_DATA ? tmpfs.seekData(contentsOf(file), offset) : tmpfs.seekHole(contentsOf(file), offset);
}

export function sync(file: File): i32 {
  return file.dentry.outside ? mirror.accessed(file.inode, outside.sync(file.dentry, file)) : 0;
}

function contentsOf(file: File): tmpfs.RegularFile {
  return changetype<tmpfs.RegularFile>(file.inode);
}

// FIFOs and devices. Only those in memory can be opened.

export function readSpecial(file: File, user: usize, length: i32): i32 {
  return tmpfs.readSpecial(file, user, length);
}

export function writeSpecial(file: File, user: usize, length: i32): i32 {
  return tmpfs.writeSpecial(file, user, length);
}

export function awaitOtherEnd(file: File): i32 {
  return tmpfs.awaitOtherEnd(changetype<tmpfs.Fifo>(file.inode), file);
}

export function fifoReadiness(file: File, forWriting: bool): i32 {
  return tmpfs.fifoReadiness(changetype<tmpfs.Fifo>(file.inode), forWriting);
}

// Volumes.

/** Returns a linked dentry with no holder for a new volume's top, or null. For a store, STAT describes the top. */
export function createTop(volume: Volume, mode: i32): Dentry | null {
  // What STAT holds may be a guess.
  mirror.backdate(0);
  const top = volume.outside ? mirror.createMirror(volume, null, 0, 0) : tmpfs.createUnattached(volume, mode);
  if (!top) return null;
  top.linked = true;
  if (!volume.outside) tmpfs.countName(top);
  return top;
}

/** Returns the dentry of a new in-memory inode that is in no directory, or null. It has no holder yet. */
export function createUnattached(volume: Volume, mode: i32): Dentry | null {
  return tmpfs.createUnattached(volume, mode);
}

/** Whether a call is waiting to change the store that `directory` is in. Its next try must find the same mount. */
export function isChanging(directory: Dentry): bool {
  return directory.outside && outside.isChanging(directory) == 1;
}

/** Frees every dentry below the top of a volume that is no longer mounted. */
export function emptyVolume(volume: Volume): void {
  if (volume.outside) mirror.flushCache();
  else tmpfs.removeTree(volume.root);
  mirror.stopCaching(volume);
}

export function startCaching(volume: Volume): void {
  mirror.startCaching(volume);
}

/** Frees the mirrors that the last call left behind. */
export function trimCache(): void {
  mirror.trimCache();
}

/** Frees every mirror that is not in use, so that stores can close their handles. */
export function flushCache(): void {
  mirror.flushCache();
}
