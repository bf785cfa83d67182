import type { StoreAttributes } from "../../contract.js";
import type { NodeFsDirectory } from "../directory.js";

/** How a disk differs from Linux's own when an open file loses its name. */
export interface Habits {
  /** The names under which the disk keeps such a file until it is closed, as NFS and FUSE do. */
  readonly hiddenNames?: RegExp;
  /** The disk keeps the file under its own name, and no rename replaces it, as on Windows. */
  readonly keepsName?: boolean;
  /** Set once the disk has been seen to ignore case. */
  foldsNames?: boolean;
}

/** What a store can ask the operating system about a disk. Without an answer, the disk is taken to be like Linux's. */
export interface Host {
  /** The same object for all directories on one disk, or undefined if the disk deletes as Linux does. */
  habitsOf?(directory: NodeFsDirectory): Habits | undefined;
  /** Whether the directory's ctime shows every change to its entries at once. That of a network disk may lag. */
  stampsEveryChange?(directory: NodeFsDirectory): boolean;
  /** Whether the system renames a file to another spelling of its own name in one step, as Windows and macOS do. */
  respellsByRename?: boolean;
  /** A symlink's target, where the guest could not use the system's own text. `top` is the store's. */
  readlink?(directory: NodeFsDirectory, name: string, top: NodeFsDirectory): string;
  /** Whether any process has this regular file open. */
  isInUse?(directory: NodeFsDirectory, name: string): boolean;
  /** Whether a file here must keep a name while it is open, because without one it would stop a rename further up. */
  needsNames?(directory: NodeFsDirectory): boolean;
  /** The name that the disk has for `found`, if the system can tell without a listing. */
  trueName?(directory: NodeFsDirectory, name: string, found: StoreAttributes): string | undefined;
}
