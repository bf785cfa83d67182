// Writes single inodes of an overlay to its lower store.

import { errnoError, hasCode } from "../../base/errors.js";
import { isDirectory, isFile, PERMISSIONS } from "../../base/modes.js";
import type { StoreChanges, StoreDirectory, StoreFile } from "../contract.js";
import type { Inode } from "./inode.js";

export type WritableDirectory = Required<StoreDirectory>;

export const OWNER_ALL = 0o700;
const MASKABLE = 0o777;
const WRITING = [
  "createFile",
  "mkdir",
  "symlink",
  "link",
  "rename",
  "unlink",
  "rmdir",
  "setAttributes",
  "setEntryAttributes",
] as const;

export function writable(directory: StoreDirectory | undefined): WritableDirectory {
  if (!directory) throw errnoError("ESTALE", "open");
  const missing = WRITING.find((method) => !directory[method]);
  if (missing) throw errnoError("EPERM", missing);
  return directory as WritableDirectory;
}

/** Calls `finish`, and unlinks `name` if that fails. */
export function finishOrUnlink(lower: WritableDirectory, name: string, finish: () => void): void {
  try {
    finish();
  } catch (error) {
    lower.unlink(name);
    throw error;
  }
}

/** Makes an inode that the lower store does not have. A directory is left empty, and open to its owner. */
export function create(inode: Inode, lower: WritableDirectory, name: string): void {
  const { uid, gid } = inode.baseline!;
  const mode = inode.attributes.mode & PERMISSIONS;
  const keepMode = (): void => {
    // The lower store may have a umask of its own, which only `chmod` overrides.
    const granted = lower.lookup(name)!.mode | ~MASKABLE;
    inode.edits = { mode: mode & granted, ...inode.edits };
  };
  if (isDirectory(inode.attributes)) {
    lower.mkdir(name, { mode: mode | OWNER_ALL, uid, gid });
    return keepMode();
  }
  const file = isFile(inode.attributes) ? lower.createFile(name, { mode, uid, gid }) : undefined;
  if (!file) lower.symlink(name, inode.target!, { mode, uid, gid });
  finishOrUnlink(lower, name, () => {
    if (file) {
      writeContents(inode, file);
      keepMode();
    }
    writeAttributes(inode, (changes) => lower.setEntryAttributes(name, changes));
  });
}

/** Closes `file`. */
export function writeContents({ contents }: Inode, file: StoreFile): void {
  try {
    if (!file.write || !file.truncate) throw errnoError("EPERM", "write");
    contents!.writeTo(file as Required<StoreFile>);
  } finally {
    file.close();
  }
}

export function writeAttributes({ attributes, edits }: Inode, set: (changes: StoreChanges) => void): void {
  const { mtimeNs } = attributes;
  try {
    set({ ...edits, mtimeNs });
  } catch (error) {
    // Only an owner may set times. Others who write get the present, and so does a guest who asked for nothing else.
    if (edits || !hasCode(error, "EPERM")) throw error;
  }
}
