// What the core asks of a store, once its own checks have passed. src/stores/bridge supplies these and keeps the
// store's handles, keyed by the records passed here. Each returns an error, or else 0 or a count or length. If the
// store has to wait, the error is ERESTARTSYS, and the whole call is made again: see src/core/restartable.ts.
//
// The build derives each call's TypeScript type from its declaration, and also its route to a store in another thread.
// The first parameter, a `Dentry` or a `File`, tells which store is meant. A call that moves the caller's bytes takes
// `toUser` or `fromUser` next, then `length`, and then its position in the file if it has one.

import { File } from "../objects/file";
import { Dentry } from "../objects/tree";

/** Fills STAT, or fails with ENOENT. If the store lists the file under another spelling, puts that in SCRATCH. */
export declare function lookup(parent: Dentry, name: usize, length: i32): i32;
/** Returns 1 if the store treats the name of `dentry` as another spelling of `name`. */
export declare function isSpellingOf(dentry: Dentry, name: usize, length: i32): i32;
/** Fills STAT, through `file` if there is one. */
export declare function stat(dentry: Dentry, file: File | null): i32;
/** Applies the fields of STAT that `which` names with the SET_ flags. */
export declare function setAttributes(dentry: Dentry, file: File | null, which: i32): i32;
/** Puts the target in SCRATCH. */
export declare function readlink(dentry: Dentry): i32;
/** The core is about to free `directory`. */
export declare function forget(directory: Dentry): void;

/** Given a `file`, also opens the new regular file, ties it to `file` and fills STAT. */
export declare function create(
  parent: Dentry,
  name: usize,
  length: i32,
  mode: i32,
  uid: u32,
  gid: u32,
  file: File | null,
): i32;
export declare function symlink(
  parent: Dentry,
  name: usize,
  length: i32,
  target: usize,
  targetLength: i32,
  uid: u32,
  gid: u32,
): i32;
export declare function link(source: Dentry, parent: Dentry, name: usize, length: i32): i32;
export declare function rename(source: Dentry, parent: Dentry, name: usize, length: i32): i32;
/** Returns 1 if `directory` allows links and renames to other mounts. Both directories must allow it. */
export declare function crossesMounts(directory: Dentry): i32;
export declare function remove(victim: Dentry): i32;
/** Returns 1 if another call holds the store's turn. */
export declare function isChanging(dentry: Dentry): i32;

/** Returns 1 if the directory has entries. */
export declare function hasEntries(directory: Dentry): i32;
/**
 * Writes the entry that follows `cookie` and returns 1, or returns 0 at the end. If it is to `describe` the entry and
 * can, it fills STAT too and returns 2. The entries of an `earlier` listing, which take `size` bytes, keep their cookies.
 */
export declare function readEntry(
  directory: Dentry,
  cookie: u64,
  entry: usize,
  describe: bool,
  earlier: usize,
  size: i32,
): i32;

export declare function open(file: File, dentry: Dentry, read: bool, write: bool): i32;
export declare function read(file: File, toUser: usize, length: i32, position: i64): i32;
/** If `durable`, also syncs the file. */
export declare function write(
  file: File,
  fromUser: usize,
  length: i32,
  position: i64,
  appending: bool,
  durable: bool,
): i32;
/** Appends without being told where the end is. Returns 0 if the store cannot. */
export declare function append(file: File, fromUser: usize, length: i32): i32;
/** Puts the position at which the last `append` ended in STAT's size. */
export declare function endOfAppend(file: File): i32;
export declare function truncate(file: File, size: i64): i32;
export declare function sync(dentry: Dentry, file: File): i32;
/** Returns 1 if the file's store could answer with a promise. */
export declare function mayWait(file: File): i32;
/** The file is closed whatever this returns, except for ERESTARTSYS, which it can give only if it `mayWait`. */
export declare function close(file: File, mayWait: bool): i32;

// The calls below serve shortcut.ts. Each returns 1 for yes.

/** Whether `path` still leads from the store's top to `directory` without following a symlink. */
export declare function leadsTo(top: Dentry, path: usize, length: i32, directory: Dentry): i32;
/** Fills STAT from the open `directory`, if its parent's ctime shows that the directory still has its name there. */
export declare function revisit(directory: Dentry, parentCtime: i64): i32;
export declare function unlinkUnseen(parent: Dentry, name: usize, length: i32): i32;
