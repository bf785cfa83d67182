// Where the guest's work goes when it cannot be applied or saved as the user asked.

import { realpathSync, rmSync } from "node:fs";
import { open, writeFile } from "node:fs/promises";
import { homedir, tmpdir } from "node:os";
import { join } from "node:path";
import { hasCode, unlessFailing } from "../base/errors.js";
import { flushDirectory } from "./drafts.js";
import { pathDownFrom } from "./host-paths.js";

type Archive = Iterable<Uint8Array> | AsyncIterable<Uint8Array>;

/**
 * Writes an archive to a new file, in the first place outside `folders` that has room for it, and gives the file's path.
 * `makeArchive` is called again for each place. Gives nothing if no place will do.
 */
export async function rescue(
  stem: string,
  folders: string[],
  makeArchive: () => Archive,
  suffix = ".tar",
): Promise<string | undefined> {
  const tops = folders.flatMap((folder) => realPathOf(() => folder));
  const isInside = (path: string) => tops.some((top) => pathDownFrom(top, path) !== undefined);
  // /var/tmp is preferred to /tmp because it survives a restart, but the user's TMPDIR comes before both.
  const choices = [() => ".", () => process.env.TMPDIR || "/var/tmp", tmpdir, homedir, () => "/var/tmp"];
  const places = [...new Set(choices.flatMap(realPathOf))];
  const outside = places.filter((place) => !isInside(place));
  for (const place of outside.length > 0 ? outside : places.reverse()) {
    const path = await writeNewFile(place, stem, suffix, makeArchive).catch(() => undefined);
    if (path) return path;
  }
}

function realPathOf(find: () => string): string[] {
  return unlessFailing(() => [realpathSync.native(find())]) ?? [];
}

async function writeNewFile(
  directory: string,
  stem: string,
  suffix: string,
  makeArchive: () => Archive,
): Promise<string> {
  for (let number = 1; ; number++) {
    const path = join(directory, `wasi-linuxfs-${stem}-${number}${suffix}`);
    const handle = await open(path, "wx", 0o600).catch((error) =>
      hasCode(error, "EEXIST") ? null : Promise.reject(error),
    );
    if (!handle) continue;
    try {
      await writeFile(handle, makeArchive())
        .then(() => handle.sync())
        .finally(() => handle.close());
    } catch (error) {
      rmSync(path, { force: true });
      throw error;
    }
    await flushDirectory(directory);
    return path;
  }
}
