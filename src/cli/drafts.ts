// A file is replaced by writing a draft beside it, flushing that, and renaming it over the file.

import type { Stats } from "node:fs";
import { open, readlink, type FileHandle } from "node:fs/promises";
import { basename, dirname, isAbsolute, join, sep } from "node:path";
import { AS_BYTES, hostPath } from "../base/host-names.js";
import { decodeName } from "../base/names.js";
import { realPathOf } from "./host-paths.js";

export function draftFor(path: string): string {
  return join(dirname(path), `.wasi-linuxfs-${crypto.randomUUID()}.tmp`);
}

/** Resolves symlinks, even a dangling one, so that a file is written to the link's target, as tar does. */
export async function followLinks(file: string): Promise<string> {
  try {
    return realPathOf(file);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== "ENOENT") throw error;
  }
  const directory = realPathOf(dirname(file));
  const target = await readlink(hostPath(file), AS_BYTES).then(decodeName, () => undefined);
  if (target === undefined) return join(directory, basename(file));
  // Joining the two as paths would drop a `link/..` in the target, and so name another file.
  return followLinks(isAbsolute(target) ? target : directory + sep + target);
}

/** The draft gets the owner and mode of `old`, the file that it is to replace, or else `mode`. */
export async function writeDraft(
  draft: string,
  old: Stats | undefined,
  mode: number,
  write: (handle: FileHandle) => Promise<void>,
): Promise<void> {
  const handle = await open(hostPath(draft), "wx", old ? 0o600 : mode);
  try {
    await write(handle);
    if (old) {
      // Only root may give a file away, and not every filesystem has owners or modes.
      await handle.chown(old.uid, old.gid).catch(() => {});
      await handle.chmod(old.mode & 0o777).catch(() => {});
    }
    await handle.sync();
  } finally {
    await handle.close();
  }
}

/** Ignores failures, since not every system can flush a directory. */
export async function flushDirectory(path: string): Promise<void> {
  const handle = await open(hostPath(path)).catch(() => undefined);
  await handle?.sync().catch(() => {});
  await handle?.close();
}
