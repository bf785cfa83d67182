import { KERNEL } from "../memory/layout";
import { CachedDentry } from "../mirror/cache";
import { Mount } from "./mount";

/** The root of everything that a `FileSystem` knows. */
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

  cachedFiles: CachedDentry | null;
  cachedDirectories: CachedDentry | null;
  cachedDirectoryCount: i32;

  lastMillisecond: f64;
  lastTimestamp: i64;
  /** Rises with every change to a file or to the mounts, but for access times. */
  changeCount: i64;
  /** How many forks lie between this filesystem and a new one. */
  generation: u32;
}

export const kernel = changetype<Kernel>(KERNEL);
