// Renaming, out of what handles offer. At every moment each file is whole under its old path or its new one.

import { errnoError, errnoName, errnoOf, hasCode } from "../../base/errors.js";
import { quoted } from "../../base/names.js";
import { pathIn, splitPath, type Disk, type Handle } from "./disk.js";
import { failure, isNamed, toErrno, whenFree } from "./errors.js";

type Movable = Handle & { move?(to: FileSystemDirectoryHandle, name: string): Promise<void> };

/** How browsers say that they do not move this kind of thing, or in this kind of folder, or onto a name that is taken. */
const CANNOT_MOVE = ["NotSupportedError", "NotAllowedError", "InvalidModificationError", "AbortError", "TypeError"];
const COPIED_AT_ONCE = 8 << 20;
const MOVED_AT_ONCE = 8;

/**
 * Resolves to false if it had to copy, which gives the file a new time. `onReplaced` is given if there is a file at `to`,
 * and is called as soon as that file is gone, which may be before a failure.
 */
export async function moveFile(disk: Disk, from: string, to: string, onReplaced?: () => void): Promise<boolean> {
  if (await moveAtOnce(disk, await disk.file(from), from, to)) {
    onReplaced?.();
    return true;
  }
  // A copy over a file cannot be taken back, so first see that no one holds the source, which would keep it from going.
  if (onReplaced) await (await openWriter(await disk.file(from), false)).abort();
  await copyFile(disk, from, to, onReplaced !== undefined);
  onReplaced?.();
  try {
    await disk.remove(from);
  } catch (error) {
    if (isNamed(error, "NotFoundError")) return false;
    // EIO is the one error after which POSIX lets a rename have changed its target.
    if (onReplaced) throw failure("EIO", "the file has its new name, but its old one could not be removed", error);
    await disk.remove(to).catch(() => {});
    throw error;
  }
  return false;
}

/** A file that is replaced keeps its old bytes until the new ones are whole. */
export async function copyFile(disk: Disk, from: string, to: string, isReplacing: boolean): Promise<void> {
  const source = await disk.snapshot(from);
  // It may have been made outside a moment ago, and a failure below would remove it.
  if (!isReplacing && (await disk.find(to))) throw errnoError("EEXIST");
  await disk.make(to, false);
  let writer;
  try {
    writer = await openWriter(await disk.file(to), false);
    for (let position = 0; position < source.size; position += COPIED_AT_ONCE) {
      const data = new Uint8Array(await source.slice(position, position + COPIED_AT_ONCE).arrayBuffer());
      await writer.write({ type: "write", position, data });
    }
    await writer.close();
  } catch (error) {
    await writer?.abort().catch(() => {});
    if (!isReplacing) await disk.remove(to).catch(() => {});
    throw error;
  }
}

export const openWriter = (
  file: FileSystemFileHandle,
  keepExistingData: boolean,
): Promise<FileSystemWritableFileStream> => whenFree(() => file.createWritable({ keepExistingData }));

/** `to` must not exist. If a step fails, those before it are taken back. */
export async function moveDirectory(disk: Disk, from: string, to: string): Promise<void> {
  const undoing: (() => Promise<unknown>)[] = [];
  try {
    if (!(await moveAtOnce(disk, await disk.directory(from), from, to))) await moveEach(disk, from, to, undoing);
  } catch (error) {
    let isUndone = true;
    for (const undo of undoing.reverse()) await undo().catch(() => (isUndone = false));
    if (isUndone) throw error;
    const reason = `the rename could not be undone, so some of the files of ${quoted(from)} are in ${quoted(to)}`;
    throw failure(errnoName(errnoOf(toErrno(error))), reason, error);
  } finally {
    disk.forgetAll();
  }
}

async function moveEach(disk: Disk, from: string, to: string, undoing: (() => Promise<unknown>)[]): Promise<void> {
  const directories = [[from, to]];
  for (const [source, target] of directories) {
    const listing = await disk.list(source);
    await disk.make(target, true);
    undoing.push(() => disk.remove(target));
    const files = [];
    for (const [name, isDirectory] of listing) {
      if (isDirectory) directories.push([pathIn(source, name), pathIn(target, name)]);
      else files.push([pathIn(source, name), pathIn(target, name)]);
    }
    while (files.length) {
      const moves = files.splice(-MOVED_AT_ONCE).map(async ([oldPath, newPath]) => {
        await moveFile(disk, oldPath, newPath);
        undoing.push(() => moveFile(disk, newPath, oldPath));
      });
      // All must have ended before any is taken back.
      await Promise.allSettled(moves);
      await Promise.all(moves);
    }
  }
  for (const [source] of directories.reverse()) {
    await disk.remove(source).catch((error) => {
      if (!hasCode(error, "ENOTEMPTY")) throw error;
      throw failure("EBUSY", "the directory holds a file that is new, or that the browser does not list", error);
    });
    undoing.push(() => disk.make(source, true));
  }
}

/** Resolves to false if the browser cannot. */
async function moveAtOnce(disk: Disk, handle: Movable, from: string, to: string): Promise<boolean> {
  if (!handle.move) return false;
  const [above, name] = splitPath(to);
  const directory = await disk.directory(above);
  try {
    await whenFree(() => handle.move!(directory, name));
  } catch (error) {
    if (isNamed(error, ...CANNOT_MOVE)) return false;
    throw error;
  }
  disk.forget(from);
  disk.forget(to);
  return true;
}
