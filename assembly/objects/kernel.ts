import { KERNEL } from "../memory/layout";
import { Mount } from "./tree";

/** The state of the whole filesystem, apart from the lists of tasks, threads and cached mirrors. */
@unmanaged
class Kernel {
  /** The mount at `/`. */
  root: Mount;
  /** Every mount that is attached, newest first. */
  mounts: Mount | null;
  /** Holds the inodes of standard streams, and is attached nowhere. */
  streams: Mount;
  lastDevice: u32;

  /** What is left of `maxBytes` and `maxInodes`. */
  freeBlocks: i32;
  freeInodes: i32;
  /** How many more inodes may mirror a store's. See `mayPinMirrors`. */
  spareMirrors: i64;

  /** The last reading of the host's clock, and the last timestamp that was made from a reading. */
  lastMillisecond: f64;
  lastTimestamp: i64;
  /** Rises with every change to an in-memory file or mount. Access times do not count. */
  changeCount: i64;
  /**
   * Set once a confined task has been refused something that `resolve: "root"` allows, so that the command can suggest
   * it.
   */
  refusedEscape: bool;
  /** 0 in a new filesystem. A fork has one more than its original. */
  generation: u32;

  /** Distinguishes this filesystem from the others that have used, or will use, the same memory. */
  lifetime: i32;
  /** The hash table of watches, or 0 while nothing is watched. */
  watches: usize;
  /** The first of the trackers (tracker.ts), or 0 while no save needs to hear of changes. */
  trackers: usize;
}

export const kernel = changetype<Kernel>(KERNEL);
