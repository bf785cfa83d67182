// What the calls on a snapshot leave in SCRATCH. Each number is an f64, so JavaScript needs no bigint to read it. Inode
// numbers, cookies and page numbers all stay below 2^53.

// After takeSnapshot: the snapshot, and the mount and inode of the directory that the path named.
export const TAKEN_SNAPSHOT = 0;
export const TAKEN_MOUNT = 8;
export const TAKEN_INODE = 16;

// After nextSnapshotMount.
export const MOUNT_ID = 0;
export const MOUNT_PARENT_ID = 8;
export const MOUNT_DEVICE = 16;
export const MOUNT_ROOT = 24;
export const MOUNT_ROOT_INO = 32;
export const MOUNT_DIRECTORY = 40;
export const MOUNT_COOKIE = 48;

// After nextSnapshotEntry and nextRemovedEntry.
export const NAME_COOKIE = 0;
export const NAME_INODE = 8;
export const NAME_BYTES = 16;

// After nextSnapshotRun.
export const RUN_FIRST_PAGE = 0;

// After nextChange.
export const CHANGE_INODE = 0;
export const CHANGE_FIRST_NEW = 8;
export const CHANGE_FREED = 16;
export const CHANGE_MODE = 24;
