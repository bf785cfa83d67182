// What the core asks of JavaScript, apart from stores. src/core/instance.ts supplies it.

import { Dentry } from "./vfs/dentry";
import { Mount } from "./vfs/mount";

/** Throws unless there is stack enough for any call. `never` is false. See src/core/stack-probe.ts. */
export declare function probeStack(never: bool): void;

/** See tmpfs/borrowed.ts. Neither can fail. */
export declare function offerPage(page: usize): void;
export declare function fetchPage(page: usize): void;

/** `Date.now`. */
export declare function milliseconds(): f64;

/** The size of the caller's memory, in pages of 64 KiB. */
export declare function userPages(): u32;
export declare function copyIn(to: usize, user: usize, length: i32): void;
export declare function copyOut(user: usize, from: usize, length: i32): void;
export declare function fillRandom(user: usize, length: i32): void;

/** Receives a path one name at a time, last name first. */
export declare function reportName(name: usize, length: i32): void;

/** The last word on a removal by a supervised task. Returns 0 or an error. */
export declare function mayRemove(mount: Mount, victim: Dentry, isDirectory: bool): i32;
export declare function mayRename(
  mount: Mount,
  source: Dentry,
  replaced: Dentry | null,
  newParent: Dentry,
  newName: usize,
  newNameLength: i32,
): i32;

/**
 * Moves bytes between a standard stream and `count` iovecs in SCRATCH, and returns how many. These two run the
 * embedder's code, which may call the core again, throw or suspend, so their callers must have nothing in progress.
 */
export declare function readStream(count: i32, mayWait: bool): i32;
export declare function writeStream(stream: i32, count: i32): i32;
